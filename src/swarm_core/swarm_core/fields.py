"""Typed values out of plain data, with refusals that say which key is wrong and why."""

import difflib
import math
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from swarm_core.errors import InputError
from swarm_core.scenario import MAX_COORDINATE, Range

Keys: TypeAlias = tuple[str | int, ...]
Option = TypeVar("Option")

DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
DECIMAL_COMMA = re.compile(r"[-+]?[0-9][0-9.]*,[0-9]+(?:[eE][-+]?[0-9]+)?")
BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
COORDINATES = Range(-MAX_COORDINATE, MAX_COORDINATE)
_NAME = re.compile(r"[A-Za-z](?:_?[A-Za-z0-9])*_?")
_MAX_NAME_LENGTH = 64


class FieldError(InputError):
    """The value at `keys` was refused. Whoever read the file adds its name and the line."""

    def __init__(self, keys: Keys, cause: str) -> None:
        super().__init__(keys, cause)
        self.keys, self.cause = keys, cause

    def __str__(self) -> str:
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key[:80]}" for key in self.keys)
        return f"{path.removeprefix('.')}: {self.cause}" if path else self.cause


def shown(value: object) -> str:
    """A value in a few words, for a message."""
    if value is None:
        return "nothing"
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def suggestion(word: str, valid: Collection[str]) -> str:
    """The nearest valid word, or else all of them, as the end of a sentence."""
    folded = {name.casefold(): name for name in valid}
    if nearest := difflib.get_close_matches(word[:80].casefold(), folded, n=1):
        return f"did you mean '{folded[nearest[0]]}'?"
    names = list(valid)
    return f"expected one of {', '.join(names[:16])}{', ...' if len(names) > 16 else ''}"


def as_mapping(
    value: object, keys: Keys, valid: Collection[str] | None = None, required: Collection[str] = ()
) -> Mapping[str, Any]:
    """A mapping with only `valid` keys (any, if None). A section left empty is an empty mapping."""
    if value is None:
        value = {}
    if not isinstance(value, Mapping):
        raise FieldError(keys, f"expected 'key: value' entries, got {shown(value)}")
    for key in value:
        if valid is not None and key not in valid:
            advice = "put a space after the colon" if ":" in str(key) else suggestion(str(key), valid)
            raise FieldError((*keys, str(key)), f"unknown key; {advice}")
    for key in required:
        if key not in value:
            raise FieldError(keys, f"the key '{key}' is missing")
    return value


def as_list(value: object, keys: Keys, most: int) -> Sequence[Any]:
    """A list of at most `most` entries. A section left empty is an empty list."""
    if value is None:
        return ()
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        raise FieldError(keys, f"expected a list, got {shown(value)}")
    if len(value) > most:
        raise FieldError(keys, f"{len(value):,} entries are over the limit of {most:,}")
    return value


def as_number(value: object, keys: Keys, within: Range) -> float:
    """A finite float, from a number or from text that spells one."""
    if isinstance(value, str):
        # Numbers pasted from a paper or a word processor carry a typographic minus.
        text = value.strip().replace("−", "-")
        if DECIMAL_COMMA.fullmatch(text):
            raise FieldError(keys, f"{shown(value)} has a decimal comma; write a point")
        if DECIMAL.fullmatch(text):
            value = float(text)
    if isinstance(value, bool) or not isinstance(value, float | int | numbers.Real):
        raise FieldError(keys, f"expected a number, got {shown(value)}")
    if not isinstance(value, int) and not math.isfinite(value):
        raise FieldError(keys, f"expected a finite number, got {value}")
    number = value if isinstance(value, int) else float(value)
    if not within.low <= number <= within.high:
        raise FieldError(keys, f"must be from {within.low:.12g} to {within.high:.12g}, got {shown(value)}")
    return float(number)


def as_integer(value: object, keys: Keys, within: Range) -> int:
    """A whole number, also when written as `4.0` or `"4"`."""
    number = as_number(value, keys, within)
    if not number.is_integer():
        raise FieldError(keys, f"expected a whole number, got {shown(value)}")
    return int(number)


def as_boolean(value: object, keys: Keys) -> bool:
    """True or false, also when quoted or written as 1 or 0."""
    word = str(value).strip().lower() if isinstance(value, str | int | np.bool_) else ""
    if word not in (*BOOLEANS, "0", "1"):
        raise FieldError(keys, f"expected true or false, got {shown(value)}")
    return BOOLEANS.get(word, word == "1")


def as_text(value: object, keys: Keys) -> str:
    """Text that is not empty, without the spaces around it."""
    if not isinstance(value, str) or not value.strip():
        raise FieldError(keys, f"expected text, got {shown(value)}")
    return value.strip()


def as_choice(value: object, keys: Keys, options: Sequence[Option]) -> Option:
    """One of `options`, whatever its case."""
    word = str(value).strip().lower().removesuffix(".0") if isinstance(value, str | numbers.Real) else ""
    spelt = {str(option): option for option in options}
    if word not in spelt:
        raise FieldError(keys, f"{shown(value)} is not valid here; {suggestion(word, spelt)}")
    return spelt[word]


def as_coordinates(
    value: object, keys: Keys, count: int = 3, within: Range = COORDINATES
) -> tuple[float, ...]:
    """Exactly `count` numbers."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple) or len(value) != count:
        cause = f"expected [{', '.join('xyz'[:count])}], got {shown(value)}"
        if isinstance(value, list) and len(value) > count:
            cause += "; a decimal comma splits a number in two, so write decimals with a point"
        raise FieldError(keys, cause)
    return tuple(as_number(number, (*keys, axis), within) for axis, number in enumerate(value))


def as_robot_name(value: object, keys: Keys) -> str:
    """A name that is safe as a file name and as one token of a ROS topic."""
    if isinstance(value, bool) or value is None:
        raise FieldError(keys, f"expected a name, got {shown(value)}; quote a name such as 'no' or 'null'")
    name = value.strip() if isinstance(value, str) else ""
    if len(name) > _MAX_NAME_LENGTH or not _NAME.fullmatch(name):
        raise FieldError(
            keys,
            f"{shown(value)} cannot name a file and a ROS topic; start with a letter, then use letters, "
            f"digits and single underscores, {_MAX_NAME_LENGTH} characters at most",
        )
    if name.lower() == "all":
        raise FieldError(keys, "the name 'all' is reserved: Crazyswarm2 uses it to address every robot")
    return name
