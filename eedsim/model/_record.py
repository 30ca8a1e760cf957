"""The base of the model's frozen dataclasses: read-only columns, equality by value and safe pickling."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from eedsim._checks import check_choice, check_floats, read_only
from eedsim._labels import Keys, aligned_along, is_labelled, labels_of, places_of, shared
from eedsim._times import is_stamped
from eedsim._typing import Flags
from eedsim.errors import InputError
from eedsim.model.figures import OVERFLOW_BOUND, check_bounded, without_extremes

_LARGEST_EXACT_INTEGER = 2**53


class Record:
    """Subclasses are frozen, keyword-only dataclasses whose own __init__ cleans each argument and stores it.

    One that is built before its units are known, such as a Curve, keeps any pandas arguments in `_labelled`, and is
    built again from them by whatever gives it those units.
    """

    _labelled: Mapping[str, Any] = MappingProxyType({})

    def replace(self, **changes: object) -> Self:
        """Return a copy with some fields changed, validated like a new one."""
        current = self._arguments()
        for name in changes:
            check_choice(f"the {type(self).__name__} field", name, current)
        return type(self)(**current | changes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and _same(self._fields(), other._fields())

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because pickle would bring the arrays back writeable.
        return _rebuild, (type(self), self._arguments())

    def _fields(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        return {name: dict(value) if isinstance(value, Mapping) else value for name, value in values.items()}

    def _arguments(self) -> dict[str, Any]:
        return self._fields() | dict(self._labelled)

    def _keep_labelled(self, **given: Any) -> None:
        labelled = {name: value.copy() for name, value in given.items() if is_labelled(value) or is_stamped(value)}
        if labelled:
            self._store(_labelled=labelled)

    def _aligned(self, align: Callable[[str, Any], Any]) -> Self:
        """Return a copy with `align(name, argument)` in place of each pandas argument."""
        if not self._labelled:
            return self
        return self.replace(**{name: align(name, value) for name, value in self._labelled.items()})

    def _store(self, **values: object) -> None:
        vars(self).update(values)


class Columns:
    """Cleans the columns of one table, whose rows are called `element` in messages.

    A pandas column is put in the order of `keys` if it is labelled by them, and otherwise in that of the first column
    that has labels.
    """

    def __init__(self, element: str, first_name: str, first: object) -> None:
        shape = check_floats(f"{element} {first_name}", first).shape  # type: ignore[arg-type]
        if len(shape) != 1:
            raise InputError(f"{element} {first_name} has shape {shape}; allowed: one value for each {element}")
        self.element = element
        self.length = shape[0]
        self.labels: Any = range(1, self.length + 1)
        self._keys: Keys = ()
        self._index: list[Any] | None = None

    def keyed_by(self, keys: Keys, given: object = None) -> None:
        """Name the rows. `given` is the column that the keys came from, whose own labels then stand for them too."""
        self.labels = self._keys = keys
        self._index = labels_of(given)

    def in_order(self, name: str, value: Any) -> Any:
        """Return a pandas column as an array in the order of the rows, and anything else as it is."""
        if (labels := labels_of(value)) is None or len(labels) != self.length:
            return np.asarray(value) if is_labelled(value) else value
        if labels != self._index and shared(labels, self._keys):
            return aligned_along(name, value, self._keys, self.element, 0)
        self._index = labels if self._index is None else self._index
        if (places := places_of(labels, self._index)) is not None:
            return np.asarray(value).take(places, 0)
        return aligned_along(name, value, self._index, self.element, 0)

    def floats(self, name: str, value: Any, *, infinite: bool = False, missing: bool = False) -> NDArray[np.float64]:
        """Return a read-only copy, in which a single number stands for every row. NaN passes only if `missing`."""
        array = check_floats(f"{self.element} {name}", self.in_order(name, value))
        if array.shape not in ((), (self.length,)):
            raise InputError(
                f"{name} has shape {array.shape}; allowed: one value for each {self.element}, {self.length} in all"
            )
        array = np.full(self.length, array)
        valid = np.isfinite(array) | (np.isinf(array) & infinite) | (np.isnan(array) & missing)
        self.require(valid, name, array, "a number" if infinite else "a finite number")
        if not infinite:
            self.require(~(abs(array) > OVERFLOW_BOUND), name, array, f"a size of at most {OVERFLOW_BOUND:g}")
        return without_extremes(array)

    def shares(self, name: str, value: Any) -> NDArray[np.float64]:
        array = self.floats(name, value)
        self.require((array >= 0) & (array <= 1), name, array, "a fraction from 0 to 1")
        return array

    def integers(self, name: str, value: Any) -> NDArray[np.intp]:
        array = self.floats(name, value)
        self.require((array == np.rint(array)) & (abs(array) < _LARGEST_EXACT_INTEGER), name, array, "a whole number")
        return read_only(array.astype(np.intp))

    def flags(self, name: str, value: Any) -> Flags:
        array = self.floats(name, value)
        self.require((array == 0) | (array == 1), name, array, "True or False")
        return read_only(array == 1)

    def each(self, name: str, value: Any) -> list[Any]:
        """Return a list with one arbitrary entry for each row."""
        if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != self.length:
            raise InputError(f"{name} needs a list with one entry for each {self.element}, {self.length} in all")
        return list(self.in_order(name, value))

    def pairs(self, name: str, value: Any) -> tuple[NDArray[np.float64], ...]:
        """Return for each row a read-only array of shape (k, 2), empty where the entry is None."""
        nothing = read_only(np.empty((0, 2)))
        if value is None:
            return (nothing,) * self.length
        cleaned = []
        for label, entry in zip(self.labels, self.each(name, value), strict=True):
            where = f"{self.element} {label}: {name}"
            array = nothing if entry is None else check_floats(where, entry)
            if array.size and (array.ndim != 2 or array.shape[1] != 2 or not np.isfinite(array).all()):
                raise InputError(f"{where} is {array.tolist()}; allowed: a list of pairs of finite numbers")
            cleaned.append(check_bounded(where, array) if array.size else nothing)
        return tuple(cleaned)

    def require(self, valid: Flags, name: str, values: NDArray[Any], allowed: str) -> None:
        if not valid.all():
            row = int(np.argmin(valid))
            raise InputError(f"{self.element} {self.labels[row]}: {name} is {values[row]:.10g}; allowed: {allowed}")


def _rebuild(kind: type[Record], values: dict[str, Any]) -> Record:
    return kind(**values)


def _same(one: Any, other: Any) -> bool:
    """Return whether two values of a field are equal. An array, a table, a dict or a tuple equals only its own kind."""
    for kind in (np.ndarray, dict, tuple):
        if isinstance(one, kind) != isinstance(other, kind):
            return False
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    if isinstance(one, dict):
        return list(one) == list(other) and all(map(_same, one.values(), other.values()))
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if is_labelled(one) or is_labelled(other):
        return type(one) is type(other) and bool(one.equals(other))
    return bool(one == other)
