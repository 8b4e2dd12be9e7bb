"""Between the values that the stages exchange and messages, field by field and by name."""

import array
import dataclasses
import hashlib
import typing
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from swarm_core.arrays import Floats
from swarm_msgs import msg

Value = TypeVar("Value")

_VECTORS = {"sequence<int64>": np.int64, "sequence<double>": np.float64, "sequence<boolean>": np.bool_}
_HINTS: dict[type, dict[str, Any]] = {}


def pack(values: Any, kind: Any = msg.FloatArray) -> Any:
    """An array as a `FloatArray` or an `IntArray`."""
    data = np.asarray(values, np.float64 if kind is msg.FloatArray else np.int64)
    return kind(shape=data.shape, data=_flat(data))


def unpack(message: Any) -> Floats:
    """The inverse of `pack`. An array that was never filled in is empty."""
    return np.array(message.data).reshape(tuple(message.shape) or (0,))


def to_message(value: Any, kind: Any, /, **extra: Any) -> Any:
    """A message with the fields of a dataclass, and those in `extra`."""
    return message_of(
        kind, **{part.name: getattr(value, part.name) for part in dataclasses.fields(value)} | extra
    )


def message_of(kind: Any, /, **values: Any) -> Any:
    """A message whose fields may be given as numpy values."""
    message, types = kind(), kind.get_fields_and_field_types()
    for name, value in values.items():
        if dataclasses.is_dataclass(value):
            value = to_message(value, type(getattr(message, name)))
        elif types[name] in ("swarm_msgs/FloatArray", "swarm_msgs/IntArray"):
            value = pack(value, type(getattr(message, name)))
        elif types[name] in _VECTORS:
            value = _flat(np.asarray(value, _VECTORS[types[name]]))
        elif types[name] == "double":
            value = float(value)
        elif isinstance(value, np.generic):
            value = value.item()
        setattr(message, name, value)
    return message


def from_message(message: Any, kind: type[Value]) -> Value:
    """A dataclass from a message's fields of the same names. `ValueError` if an array is malformed."""
    values, types = {}, message.get_fields_and_field_types()
    for name, hint in _hints(kind).items():
        value = getattr(message, name)
        if dataclasses.is_dataclass(hint):
            value = from_message(value, typing.cast(type, hint))
        elif isinstance(value, msg.FloatArray | msg.IntArray):
            value = unpack(value)
        elif types[name] in _VECTORS:
            value = np.array(value, _VECTORS[types[name]])
        values[name] = value
    return kind(**values)


def layout_message(layout: Any) -> Any:
    arrays, digest = [], hashlib.sha256()
    for name, values in _leaves(layout, ""):
        data = array.array("B", values.tobytes())
        arrays.append(msg.NamedArray(name=name, dtype=values.dtype.str, shape=values.shape, data=data))
        digest.update(data)
    return msg.Layout(id=int.from_bytes(digest.digest()[:7]), arrays=arrays)


def layout_from(message: Any, kind: type[Value], prefix: str = "") -> Value:
    values: dict[str, Any] = {}
    arrays = {each.name: each for each in message.arrays}
    for name, hint in _hints(kind).items():
        if dataclasses.is_dataclass(hint):
            values[name] = layout_from(message, typing.cast(type, hint), f"{prefix}{name}.")
            continue
        packed = arrays[prefix + name]
        data = np.frombuffer(packed.data, packed.dtype).reshape(packed.shape)
        values[name] = data.copy() if data.ndim else data.item()
    return kind(**values)


def _leaves(value: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name in _hints(type(value)):
        part = getattr(value, name)
        if dataclasses.is_dataclass(part):
            yield from _leaves(part, f"{prefix}{name}.")
        else:
            yield prefix + name, np.asarray(part)


def _hints(kind: Any) -> dict[str, Any]:
    if kind not in _HINTS:
        hints = typing.get_type_hints(kind)
        _HINTS[kind] = {part.name: hints[part.name] for part in dataclasses.fields(kind)}
    return _HINTS[kind]


def _flat(values: Any) -> Any:
    """rclpy takes an `array.array` as it is, and checks a list element by element."""
    if values.dtype == np.bool_:
        return values.ravel().tolist()
    return array.array("d" if values.dtype == np.float64 else "q", values.tobytes())
