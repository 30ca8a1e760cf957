"""The dispatches that a problem's methods are given, checked."""

from numpy.typing import ArrayLike

from eedsim._checks import check_finite
from eedsim._kernels.batches import is_batch
from eedsim._typing import Floats, HasDispatch
from eedsim.components import Controls, Schedules, System, carried
from eedsim.errors import InputError


def rows_of(system: System, dispatch: ArrayLike) -> Floats:
    """Return the argument as rows of a search. Dispatches of one period that come without controls stay as they are."""
    layout = system.layout
    if is_batch(dispatch, layout.size) and system.horizon.is_schedule and layout.searched:
        return dispatch
    schedules = layout.read(dispatch)
    plain = not schedules.stated and not system.horizon.is_schedule
    return schedules.outputs[:, 0] if plain else layout.join(schedules)


def one_schedule(system: System, dispatch: ArrayLike | HasDispatch, controls: Controls | None) -> Schedules:
    """Return a single dispatch or schedule, all of whose figures are finite."""
    layout = system.layout
    schedules = layout.read(*carried(dispatch, controls))
    if len(schedules) != 1:
        several = "schedules" if system.horizon.is_schedule else "rows"
        raise InputError(f"dispatch has {len(schedules)} {several}; allowed: one")
    check_finite("dispatch", layout.for_users(schedules.outputs)[0])
    for name, values in schedules.stated.items():
        check_finite(f"controls[{name!r}]", layout.for_users(values)[0])
    return schedules
