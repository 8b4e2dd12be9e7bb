"""The one reader of the YAML that users write.

It builds plain data from the parser's events, which is several times faster than PyYAML's loader,
keeps line numbers, and stops as soon as a limit is passed. Keys are always text. Numbers are read
as people mean them: `1e-3` is a number, and `010` is ten.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from swarm_core.errors import InputError
from swarm_core.fields import BOOLEANS, DECIMAL, DECIMAL_COMMA, FieldError, Keys, shown
from swarm_core.files import read_text

MAX_DEPTH = 32
MAX_VALUES = 1_000_000  # An alias counts as everything that it stands for.

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(?:_[0-9]{3}){0,9}")
_HEXADECIMAL = re.compile(r"0x[0-9a-fA-F]{1,30}")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_WORDS = {
    spelling: value
    for word, value in {**BOOLEANS, "": None, "~": None, "null": None}.items()
    for spelling in (word, word.title(), word.upper())
}
_NOT_FINITE = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_OTHER_TAGS = tuple(f"tag:yaml.org,2002:{kind}" for kind in ("int", "float", "bool", "null", "seq", "map"))


@dataclass(frozen=True)
class Document:
    """`data` is plain dicts, lists and scalars, in which an alias shares its anchor's object."""

    source: str
    data: Any
    _lines: dict[int, dict[Any, int]] = field(repr=False, compare=False)

    def line_of(self, keys: Keys) -> int | None:
        """The line of the entry at `keys`, or of the nearest one around it that the file has."""
        value, line = self.data, None
        for key in keys:
            if key not in self._lines.get(id(value), ()):
                break
            value, line = value[key], self._lines[id(value)][key]
        return line

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Add the file and the line to any `FieldError` raised inside."""
        try:
            yield
        except FieldError as error:
            raise _refusal(self.source, self.line_of(error.keys), str(error)) from None


def read_yaml(path: str | Path) -> Document:
    """Read a file. Raises `InputError` with the file, the line and the cause."""
    return parse_yaml(read_text(path), str(path))


def parse_yaml(text: str, source: str) -> Document:
    """Read YAML text; `source` says in messages where it came from."""
    # Counting separators refuses most oversized files at once, without parsing up to the limit.
    if max(text.count(","), text.count("\n")) > MAX_VALUES:
        raise _refusal(source, None, f"over the limit of {MAX_VALUES:,} values or lines")
    if found := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise _refusal(source, line, f"the character U+{ord(found[0]):04X} is not allowed in YAML")
    # Text copied from a web page has no-break spaces, which YAML would take as part of a key.
    text = text.replace("\u00a0", " ")
    builder = _Builder(text, source)
    try:
        return Document(source, builder.document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        raise _syntax_refusal(error, text, source) from None


def _refusal(source: str, line: int | None, cause: str) -> InputError:
    return InputError(f"{source}:{line}: {cause}" if line else f"{source}: {cause}")


def _syntax_refusal(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        cause += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    written = "".join(text.split("\n")[line - 1 : line])
    if re.match(r" *\t", written):
        cause = "this line is indented with a tab; YAML allows only spaces"
    elif written.startswith("```"):
        cause = "this line is a Markdown fence, not YAML; delete it"
    return _refusal(source, line, cause)


class _Builder:
    """Recursive descent over the parser's events."""

    def __init__(self, text: str, source: str) -> None:
        self.lines: dict[int, dict[Any, int]] = {}
        self._next = _Parser(text).get_event
        self._source = source
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, values in it, levels in it
        self._values = 0
        self._deepest = 0

    def document(self) -> Any:
        data = None
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if data is not None:
                    raise self._refuse(event, "a second YAML document starts here; a file holds one")
                data = value
        return data

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refuse(event, f"the alias *{event.anchor} has no complete anchor before it")
            value, size, levels = self._anchors[event.anchor]
            self._count(event, size, depth + levels)
            return value
        if event.tag is not None and event.tag not in _TEXT_TAGS + _OTHER_TAGS:
            raise self._refuse(event, f"the tag {shown(event.tag)} is not supported; write plain values")
        before, deepest_outside = self._values, self._deepest
        self._deepest = depth
        self._count(event, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor is not None:
            self._anchors[event.anchor] = (value, self._values - before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_outside)
        return value

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._refuse(event, f"nesting is deeper than the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            raise self._refuse(event, f"over the limit of {MAX_VALUES:,} values, with aliases written out")

    def _scalar(self, event: Any) -> Any:
        text = event.value
        if event.tag in _TEXT_TAGS or (event.style and event.tag is None):
            return text
        if _INTEGER.fullmatch(text):
            return float(text) if event.tag == "tag:yaml.org,2002:float" else int(text)
        if DECIMAL.fullmatch(text):
            return float(text)
        if _HEXADECIMAL.fullmatch(text):
            return int(text, 16)
        if DECIMAL_COMMA.fullmatch(text):
            raise self._refuse(event, f"{shown(text)} has a decimal comma; write a point")
        return _WORDS.get(text, _NOT_FINITE.get(text.lower(), text))

    def _list(self, depth: int) -> list[Any]:
        items: list[Any] = []
        lines = self.lines[id(items)] = {}
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            lines[len(items)] = event.start_mark.line + 1
            items.append(self._value(event, depth))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        lines = self.lines[id(entries)] = {}
        merge, previous = None, None
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refuse(event, "a key must be a plain word")
            key = event.value.strip()
            self._refuse_split_number(previous, event)
            if key in lines:
                raise self._refuse(event, f"duplicate key {shown(key)}; it is also on line {lines[key]}")
            lines[key] = self._line(event)
            previous = self._next()
            entries[key] = self._value(previous, depth)
            if key == "<<":
                merge = event
        if merge is not None:
            del lines["<<"]
            self._merge(entries, entries.pop("<<"), merge)
        return entries

    def _refuse_split_number(self, value: Any, key: Any) -> None:
        """`{a: 1,5}` is valid YAML, for `{a: 1, 5: null}`."""
        if not isinstance(value, yaml.ScalarEvent) or not key.value[:1].isdigit():
            return
        joined = f"{value.value},{key.value}"
        end: Any = value.end_mark
        if DECIMAL_COMMA.fullmatch(joined) and key.start_mark.index == end.index + 1:
            raise self._refuse(key, f"{shown(joined)} has a decimal comma; write a point")

    def _merge(self, entries: dict[str, Any], defaults: Any, event: Any) -> None:
        for mapping in defaults if isinstance(defaults, list) else [defaults]:
            if not isinstance(mapping, dict):
                raise self._refuse(event, "'<<' merges mappings only")
            for key, value in mapping.items():
                entries.setdefault(key, value)
                self.lines[id(entries)].setdefault(key, self.lines[id(mapping)][key])

    def _line(self, event: Any) -> int:
        return int(event.start_mark.line) + 1

    def _refuse(self, event: Any, cause: str) -> InputError:
        return _refusal(self._source, self._line(event), cause)
