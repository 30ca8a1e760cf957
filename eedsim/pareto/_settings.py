"""Settings as plain data, for everything that a user configures: optimizers, operators, archives and decisions."""

import functools
import math
import os
from collections.abc import Mapping, Set
from inspect import ismemberdescriptor
from typing import Any

import numpy as np

from eedsim._labels import is_labelled


class Configured:
    """An object whose public attributes are its settings."""

    @property
    def settings(self) -> dict[str, Any]:
        """The public attributes as JSON-able data, the same in every process. A nested object also has its "type"."""
        return {name: _plain(value, (id(self),)) for name, value in _public(self).items()}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in _public(self).items())})"


def _public(thing: object) -> dict[str, Any]:
    """Return an object's public attributes, with the values and slots that a user's class body declares."""
    names = list(getattr(thing, "__dict__", ()))
    for kind in type(thing).__mro__:
        if kind.__module__.partition(".")[0] not in ("eedsim", "abc", "builtins"):
            names += [
                name for name, value in vars(kind).items() if ismemberdescriptor(value) or not hasattr(value, "__get__")
            ]
    return {name: getattr(thing, name) for name in names if not name.startswith("_") and hasattr(thing, name)}


def _plain(value: Any, within: tuple[int, ...]) -> Any:
    """Return the value as JSON-able data. `within` holds the ids of the enclosing objects, to stop at a cycle."""
    if is_labelled(value):
        value = {"labels": [list(map(str, axis)) for axis in value.axes], "values": np.asarray(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    if hasattr(value, "__qualname__"):  # a function or a class, whose repr would hold an address
        return value.__qualname__
    if id(value) in within:
        return type(value).__name__
    inner = functools.partial(_plain, within=(*within, id(value)))
    if isinstance(value, Mapping):
        return {str(inner(key)): inner(item) for key, item in value.items()}
    if isinstance(value, Set):
        return sorted(map(inner, value), key=repr)
    if isinstance(value, list | tuple):
        return list(map(inner, value))
    if isinstance(value, functools.partial):
        return inner({"function": value.func, "arguments": value.args, "keywords": value.keywords})
    if isinstance(value, os.PathLike):
        return str(value)
    attributes = inner(_public(value))
    if not attributes and not isinstance(value, Configured) and " at 0x" not in repr(value):
        return repr(value)
    return {"type": type(value).__name__} | attributes
