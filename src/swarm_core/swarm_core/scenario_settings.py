"""Reads and writes the settings of a scenario from the annotations of their dataclasses."""

import dataclasses
import functools
import typing
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, get_args, get_origin

from swarm_core.fields import (
    Keys,
    as_boolean,
    as_choice,
    as_coordinates,
    as_integer,
    as_list,
    as_mapping,
    as_number,
    as_text,
)
from swarm_core.scenario import AUTO, MAX_CELLS, Point, Range

_UNBOUNDED = Range(-1e300, 1e300)


@dataclass(frozen=True)
class Setting:
    """One field of a dataclass: its type, its range, and whether `auto` stands for `None`."""

    kind: Any
    within: Range
    auto: bool = False

    def read(self, value: object, keys: Keys) -> Any:
        """`value` as this setting's type, or a `FieldError`."""
        kind, options = self.kind, get_args(self.kind)
        if self._is_section:
            settings = settings_of(kind)
            given = as_mapping(value, keys, settings)
            return kind(**{name: settings[name].read(given[name], (*keys, name)) for name in given})
        if get_origin(kind) in (UnionType, typing.Union):
            if NoneType in options and self._means_none(value):
                return None
            many = isinstance(value, list | tuple)
            kind = next((option for option in options if (get_origin(option) is tuple) == many), options[0])
            return Setting(kind, self.within).read(value, keys)
        if kind == Point:
            return as_coordinates(value, keys, 3, self.within)
        if get_origin(kind) is tuple:
            entry, entries = Setting(options[0], self.within), as_list(value, keys, MAX_CELLS)
            return tuple(entry.read(item, (*keys, index)) for index, item in enumerate(entries))
        if get_origin(kind) is Literal:
            return as_choice(value, keys, options)
        if kind in (int, float):
            return (as_integer if kind is int else as_number)(value, keys, self.within)
        return {bool: as_boolean, str: as_text}[kind](value, keys)

    def write(self, value: Any) -> Any:
        """The plain data that `read` turns back into `value`."""
        if self._is_section and isinstance(value, self.kind):
            return {name: each.write(getattr(value, name)) for name, each in settings_of(self.kind).items()}
        return AUTO if value is None and self.auto else value

    @property
    def _is_section(self) -> bool:
        return dataclasses.is_dataclass(self.kind)

    def _means_none(self, value: object) -> bool:
        words = ("null", "none", AUTO) if self.auto else ("null", "none")
        return value is None or (isinstance(value, str) and value.strip().lower() in words)


@functools.cache
def settings_of(section: Any) -> dict[str, Setting]:
    """The fields of a dataclass, by name."""
    settings = {}
    for name, hint in typing.get_type_hints(section, include_extras=True).items():
        kind, *notes = get_args(hint) if get_origin(hint) is Annotated else (hint,)
        within = next((note for note in notes if isinstance(note, Range)), _UNBOUNDED)
        settings[name] = Setting(kind, within, AUTO in notes)
    return settings
