"""Checks of users' options and arrays. Each returns the clean value, or raises an InputError that says why not."""

import difflib
import importlib
import math
import numbers
import os
import re
import reprlib
import secrets
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eedsim._kernels.batches import is_batch, is_clean
from eedsim._typing import Floats
from eedsim.errors import InputError

# Control codes, line separators, direction overrides and lone surrogates: each can garble a terminal or a file.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
# By the type given and the type wanted, for the usual mix-ups.
_EXAMPLES = {
    ("str", "Case"): "load_case(name)",
    ("Problem", "Case"): "problem.case",
    ("Case", "Network"): "case.network",
    ("Case", "Problem"): "Problem(case)",
    ("Result", "Problem"): "result.problem",
    ("float", "Uncertainty"): "Uncertainty(load=0.1)",
}


def check_choice(name: str, value: object, allowed: Collection[str]) -> str:
    """Return the value if it is one of the allowed words. The error suggests the nearest."""
    if isinstance(value, str) and value in allowed:
        return value
    close = difflib.get_close_matches(str(value).lower(), list(allowed), n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(f"{name} is {reprlib.repr(value)}; allowed: {', '.join(map(repr, allowed))}{hint}")


def check_number(
    name: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    open_low: bool = False,
    open_high: bool = False,
) -> float:
    """Return the value as a finite float from low to high. An open end is excluded."""
    if isinstance(value, (float, numbers.Real)) and not isinstance(value, bool):  # the first is the quicker test
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        above = number > low if open_low else number >= low
        below = number < high if open_high else number <= high
        if above and below and math.isfinite(number):
            return number
        value = number
    left = "(" if open_low or low == -math.inf else "["
    right = ")" if open_high or high == math.inf else "]"
    raise InputError(f"{name} is {reprlib.repr(value)}; allowed: a finite number in {left}{low:g}, {high:g}{right}")


def check_integer(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """Return the value as an int from low to high. A float with no fraction, such as 1e6, counts."""
    integral = isinstance(value, (int, np.integer)) or (isinstance(value, float) and value.is_integer())
    if integral and not isinstance(value, bool):
        number = value = int(value)  # type: ignore[call-overload]
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise InputError(f"{name} is {reprlib.repr(value)}; allowed: a whole number {span}")


def check_seed(seed: object) -> int:
    """Return a seed that fits 64 bits. For None draw one of 53, which stays exact where JSON is read as floats."""
    return secrets.randbits(53) if seed is None else check_integer("seed", seed, 0, 2**63 - 1)


def check_flag(name: str, value: object) -> bool:
    """Return the value as a bool. What merely converts to one, such as the text "no", is refused."""
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    raise InputError(f"{name} is {reprlib.repr(value)}; allowed: True or False")


def has_numbers_by_name(given: Any) -> bool:
    """Return whether this is a mapping or a labelled pandas Series of numbers, which iterating over it would drop."""
    is_by_name = isinstance(given, Mapping) or (hasattr(given, "iloc") and given.index.dtype.kind not in "iu")
    return is_by_name and any(isinstance(value, numbers.Number | np.bool_) for _, value in given.items())


def check_floats(name: str, value: ArrayLike) -> Floats:
    """Return a C-contiguous float64 array. It is the caller's own where that already fits, so never write to it."""
    if is_clean(value):
        return value
    _refuse_masked(name, value)
    try:
        is_nullable = hasattr(value, "iloc") and np.asarray(value).dtype == object
        array = np.asarray(value.astype(object).mask(value.isna(), np.nan) if is_nullable else value)  # type: ignore[union-attr]
        if array.dtype.kind in "fiubO" and value is not None:
            clean = np.asarray(array, dtype=np.float64, order="C")
            return clean if clean.flags.aligned else clean.copy()
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} is {reprlib.repr(value)}; allowed: real numbers, in rows of equal length")


def _refuse_masked(name: str, value: object) -> None:
    """Refuse a masked array, or a list of them, unless all that it masks is NaN, which says the same."""
    for part in value if isinstance(value, list | tuple) else [value]:
        if isinstance(part, np.ndarray) and np.any(getattr(part, "mask", False)):
            data = np.asarray(part)
            for place in np.argwhere(np.atleast_1d(np.ma.getmaskarray(part) & (data == data)))[:1]:
                raise InputError(f"{name} is masked at {place.tolist()}; allowed: numbers, as from its .filled(...)")


def check_rows(name: str, value: ArrayLike, columns: int, column_is: str) -> Floats:
    """Return a batch of shape (rows, columns), from that shape or from a single row."""
    if is_batch(value, columns):
        return value
    array = check_floats(name, value)
    if array.ndim not in (1, 2) or array.shape[-1] != columns:
        raise InputError(
            f"{name} has shape {array.shape}; allowed: ({columns},) or (rows, {columns}), one column a {column_is}"
        )
    return array if array.ndim == 2 else array[np.newaxis]


def check_finite(name: str, array: Floats) -> Floats:
    """Return the array if it holds no NaN or infinity."""
    finite = np.isfinite(array)
    if not finite.all():
        where = tuple(np.argwhere(~finite)[0].tolist())
        raise InputError(f"{name}{list(where) or ''} is {array[where]}; allowed: a finite number")
    return array


def check_kind(name: str, value: object, kind: type, example: str = "") -> Any:
    """Return the value if it is an instance of `kind`."""
    if isinstance(value, kind):
        return value
    found = f"the class {value.__name__} itself" if isinstance(value, type) else reprlib.repr(value)
    raise InputError(f"{name} is {found}; allowed: an instance of {kind.__name__}{example and ', such as ' + example}")


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fsdecode(value):
        raise InputError(f"{name} is {reprlib.repr(value)}; allowed: the path of a file")
    return Path(os.path.expanduser(os.fsdecode(value)))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def require_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        found = type(value).__name__
        wanted = kind.__name__
        hint = f", such as {example}" if (example := _EXAMPLES.get((found, wanted))) else ""
        raise InputError(f"{name} is {_with_article(found)}; allowed: {_with_article(wanted)}{hint}")


def import_extra(module: str, purpose: str, package: str | None = None) -> ModuleType:
    """Import and return an optional dependency. If it is missing, the error says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = package or module.partition(".")[0]
        raise InputError(f'{purpose} needs {package}, which is not installed: pip install "{package}"') from None


def abridged(items: Sequence[object], most: int = 8) -> str:
    """Return the first few items for a message, and a count of the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def counted(number: int, one: str, several: str = "") -> str:
    """Return a number with its noun, such as "1 unit" or "3 buses"."""
    return f"{number} {one if number == 1 else several or one + 's'}"


def printable(text: object) -> str:
    """Return the text with a space in place of each control character."""
    return _UNPRINTABLE.sub(" ", str(text))


def _with_article(noun: str) -> str:
    return f"{'an' if noun[:1].lower() in 'aeiou' else 'a'} {noun}"
