"""Telling whether an object that serves as a model has been edited since it was compiled."""

import functools
import hashlib
from collections.abc import Hashable, Mapping
from types import FunctionType, MethodType, ModuleType
from typing import Any, final

import numpy as np

# So many references from the model, an attribute is still watched.
_DEPTH = 6


@final
class Snapshot:
    """It equals another of the same object only if the object's attributes were equal too."""

    def __init__(self, model: Any) -> None:
        # What is known by its address must stay, so that no other takes that address.
        self.model, self._seen = model, {}
        self._state = self._of(model, _DEPTH)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._state == other._state

    def __hash__(self) -> int:
        return hash(self._state)

    def _of(self, value: Any, depth: int) -> Hashable:
        if isinstance(value, str | bytes | int | float | complex | np.generic):
            return type(value), repr(value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.shape, value.dtype, hashlib.sha256(value.tobytes()).digest()
        # A method is made anew whenever it is looked up.
        address = None if isinstance(value, MethodType | tuple) else id(value)
        if not depth or id(value) in self._seen:
            return address
        self._seen[id(value)] = value
        return address, *(self._of(each, depth - 1) for each in _parts(value))


def can_be_edited(function: Any) -> bool:
    """Whether it is a method or an object that is called, or a `partial` of one."""
    if isinstance(function, functools.partial):
        return can_be_edited(function.func)
    is_plain = isinstance(function, FunctionType | type) or hasattr(function, "__name__")
    return isinstance(function, MethodType) or (callable(function) and not is_plain)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, Mapping):
        return [*value, *value.values()]
    if isinstance(value, list | tuple | set):
        return list(value)
    if isinstance(value, FunctionType | ModuleType | type) or hasattr(value, "aval"):
        return []
    slots = (name for kind in type(value).__mro__ for name in getattr(kind, "__slots__", ()))
    return [*getattr(value, "__dict__", {}).values(), *(getattr(value, k, None) for k in slots)]
