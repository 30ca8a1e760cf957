"""Checks of the arguments that the parts of a model share."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from eedsim._checks import check_finite, check_floats, check_number, printable, read_only, require_type
from eedsim._typing import Floats
from eedsim.errors import InputError

_Item = TypeVar("_Item")
Figure = float | Floats  # one number, or one for each period
LARGEST = 1e12  # of a figure: beside a greater one the solvers lose ordinary costs and MW in rounding
OVERFLOW_BOUND = 1e100  # of any number in a case, and of its inverse: no product or ratio of three then overflows


def without_extremes(array: Floats) -> Floats:
    """Return a read-only copy, with infinity above the overflow bound and 0 below its inverse."""
    size = abs(array)
    array = np.where(size > OVERFLOW_BOUND, np.copysign(math.inf, array), array)
    array[size < 1 / OVERFLOW_BOUND] *= 0
    return read_only(array)


def check_bounded(name: str, value: Any) -> Floats:
    """Return a read-only copy of finite numbers within the overflow bound."""
    array = check_finite(name, check_floats(name, value))
    for extreme in array[abs(array) > OVERFLOW_BOUND][:1]:
        raise InputError(
            f"{name} {'holds' if array.ndim else 'is'} {extreme:g}; allowed: a size of at most {OVERFLOW_BOUND:g}"
        )
    return without_extremes(array)


def check_base_mva(value: object) -> float:
    base = check_number("base_mva", value, 0, open_low=True)
    return check_number("base_mva", base, 1 / OVERFLOW_BOUND, OVERFLOW_BOUND)


def check_figure(name: str, value: Any, least: float = -math.inf, *, infinite: bool = False) -> Figure:
    """Return one number or a read-only series, none of which is below `least`."""
    array = check_floats(name, value)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1 or not array.size or isinstance(value, bool):
        raise InputError(f"{name} is {reprlib.repr(value)}; allowed: one number, or a series of them")
    for place in np.flatnonzero(~((array >= least) & (np.isfinite(array) | infinite)))[:1]:
        allowed = f"{'a number' if infinite else 'a finite number'}{f' of {least:g} or more' * (least > -math.inf)}"
        raise InputError(f"{name}{f'[{place}]' * array.ndim} is {array.flat[place]:g}; allowed: {allowed}")
    for place in np.flatnonzero(np.isfinite(array) & (abs(array) > LARGEST))[:1]:
        allowed = f"a size of at most {LARGEST:g}{', or inf for no limit' * infinite}"
        raise InputError(f"{name}{f'[{place}]' * array.ndim} is {array.flat[place]:g}; allowed: {allowed}")
    return read_only(array.copy()) if array.ndim else float(array)


def check_share(name: str, value: Any, *, but: float) -> Figure:
    """Return one number or a series from 0 to 1, with one of those ends left out."""
    figure = check_figure(name, value)
    for share in (np.min(figure), np.max(figure)):
        check_number(name, share, 0, 1, open_low=but == 0, open_high=but == 1)
    return figure


def check_pairs(name: str, value: Any, meaning: str) -> tuple[tuple[float, float], ...]:
    """Return any number of pairs of finite numbers."""
    array = check_floats(name, value)
    if array.size and (array.shape[1:] != (2,) or not (abs(array) <= LARGEST).all()):
        raise InputError(f"{name} is {reprlib.repr(value)}; allowed: a list of {meaning} pairs")
    return tuple((first, second) for first, second in array.reshape(-1, 2).tolist())


def check_name(name: object, argument: str = "name") -> str:
    require_type(argument, name, str)
    return printable(name)


def check_unit_names(units: Any) -> tuple[str, ...] | None:
    """Return the names of one or several units or fuels. None stands for all units."""
    if units is None:
        return None
    # A dict or a table would give its keys, and lose its figures.
    is_list = np.iterable(units) and not isinstance(units, str | Mapping) and getattr(units, "ndim", 1) == 1
    names = tuple(units) if is_list else (units,)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"units is {reprlib.repr(units)}; allowed: the names of one or more units or fuels")
    return tuple(map(printable, names))


def listed(name: str, given: Any, kind: type[_Item]) -> tuple[_Item, ...]:
    """Return one item, several or None as a tuple of that kind."""
    if given is None:
        return ()
    items: tuple[Any, ...] = tuple(given) if np.iterable(given) else (given,)
    if not all(isinstance(item, kind) for item in items):
        raise InputError(f"{name} is {reprlib.repr(given)}; allowed: a list of {kind.__name__}")
    return items


def in_words(figure: Figure) -> str:
    """Return a number, or the range of a series."""
    return f"{figure:g}" if isinstance(figure, float) else f"{np.min(figure):g} to {np.max(figure):g}"


def check_ordered(low_name: str, low: Figure, high_name: str, high: Figure) -> None:
    """Raise InputError unless two figures are equally long, if both are series, and the first is never the greater."""
    if np.ndim(low) and np.ndim(high) and np.shape(low) != np.shape(high):
        raise InputError(f"{low_name} has {np.size(low)} values, but {high_name} has {np.size(high)}")
    lows, highs = np.broadcast_arrays(low, high)
    for place in np.flatnonzero((lows > highs) | (lows == math.inf) | (highs == -math.inf))[:1]:
        at = f"[{place}]" * lows.ndim
        raise InputError(
            f"{low_name}{at} is {lows.flat[place]:g}, which leaves no room below {high_name}, {highs.flat[place]:g}"
        )
