"""The AC load flow, for one scenario or millions."""

import reprlib
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_choice, check_finite, check_flag, check_number, check_rows
from eedsim._kernels.islands import first_non_position
from eedsim._kernels.products import row_sums
from eedsim._labels import aligned, is_labelled
from eedsim._parallel import thread_count
from eedsim._typing import Floats, Integers
from eedsim.errors import InputError, notify
from eedsim.grid.flow_result import FlowStatus, PowerFlowResult
from eedsim.grid.flow_solver import FlowSolver
from eedsim.grid.topology import Topology
from eedsim.model import Network


class PowerFlow:
    """AC load flows on one network. It is analysed once, so keep the object and give it whole batches.

    Args:
        network: Usually `case.network`. Each island needs a slack bus.

    Example:
        >>> import eedsim as eed
        >>> flow = eed.PowerFlow(eed.load_case("ieee30").network).solve()
        >>> print(flow.loss.round(3))
        [3.317]
    """

    def __init__(self, network: Network) -> None:
        if network is None:
            raise InputError("a load flow needs a network, and this case has none")
        self._flow_solver = FlowSolver(Topology(network))
        self._gen_p = network.generators.p[np.newaxis]

    @property
    def network(self) -> Network:
        """The network that it was built for."""
        return self._flow_solver.topology.network

    def solve(
        self,
        gen_p: ArrayLike | None = None,
        load_p: ArrayLike | None = None,
        load_q: ArrayLike | None = None,
        *,
        outage: ArrayLike | None = None,
        participation: ArrayLike | None = None,
        method: Literal["shared", "newton"] = "shared",
        tolerance: float = 1e-8,
        reactive_limits: bool = False,
        threads: int | None = 1,
    ) -> PowerFlowResult:
        """Solve each row. A row that fails is flagged, and no row's result depends on another's or on `threads`.

        An omitted input is the file's, and an input of one row serves every scenario.

        Args:
            gen_p: MW, one column a unit. The slack's column is ignored, unless `participation` is given.
            load_p: MW, one column a bus.
            load_q: MVAr, one column a bus.
            outage: The position of the branch that each row loses, or −1 for none. For several at once, shape
                (rows, k), padded with −1. A row whose outage splits the network has the status SPLIT.
            participation: Weights, one column a unit. The units then share what `gen_p` lacks or has to spare, losses
                included, in proportion to them and whatever their limits. It needs one slack bus.
            method: "shared" iterates with one Jacobian for all rows, and gives a row that stalls to Newton-Raphson.
                "newton" gives it every row.
            tolerance: The largest mismatch allowed at any bus, in per unit. One finer than rounding permits for the
                network is raised to that. For finite differences use 1e-10, at which results vary smoothly.
            reactive_limits: Whether a PV bus whose units together pass a reactive limit is held at that limit, with
                its voltage let go. The slack bus is not limited. Implies Newton-Raphson.
            threads: How many to use; None for all cores.
        """
        solver = self._flow_solver
        network = self.network
        inputs: dict[str, Any] = {
            "gen_p": self._gen_p if gen_p is None else _by_unit_rows("gen_p", gen_p, network),
            "load_p": solver.load_p if load_p is None else _by_bus_rows("load_p", load_p, network),
            "load_q": solver.load_q if load_q is None else _by_bus_rows("load_q", load_q, network),
        }
        if outage is not None:
            inputs["outage"] = _checked_outage(outage, len(solver.topology.from_bus))
        if participation is not None:
            inputs["participation"] = _shares(participation, network)
        if len({1, *map(len, inputs.values())}) > 2:
            counts = ", ".join(f"{name} has {len(rows)}" for name, rows in inputs.items())
            raise InputError(f"the inputs must have the same number of rows, or one row; {counts}")
        flows = solver.solve(
            inputs["gen_p"],
            inputs["load_p"],
            inputs["load_q"],
            outage=inputs.get("outage"),
            shares=inputs.get("participation"),
            tolerance=check_number("tolerance", tolerance, 0, 1, open_low=True),
            newton=check_choice("method", method, ("shared", "newton")) == "newton",
            reactive_limits=check_flag("reactive_limits", reactive_limits),
            voltage=True,
            reactive=True,
            threads=thread_count(threads),
        )
        if (row := flows.status.tobytes().find(FlowStatus.INVALID_INPUT)) >= 0:
            _report_invalid(inputs, row, flows.status.tobytes().count(FlowStatus.INVALID_INPUT))
        given = inputs["gen_p"]
        if flows.shared is not None:
            given = given + inputs["participation"] * flows.shared[:, np.newaxis]
        return PowerFlowResult(solver, given, flows, inputs.get("outage"))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.network,)

    def __repr__(self) -> str:
        return f"PowerFlow({self.network!r})"


def by_unit(name: str, value: Any, network: Network) -> Any:
    return aligned(name, value, network._unit_names(), "unit") if is_labelled(value) else value


def _by_unit_rows(name: str, value: ArrayLike, network: Network) -> Floats:
    return check_rows(name, by_unit(name, value, network), len(network.generators), "unit")


def _by_bus_rows(name: str, value: ArrayLike, network: Network) -> Floats:
    return check_rows(name, aligned(name, value, network.buses.number, "bus"), len(network.buses), "bus")


def _checked_outage(outage: ArrayLike, branches: int) -> Integers:
    """Return a checked copy of the lost branches' positions, of shape (rows, k)."""
    try:
        given = np.array(outage, ndmin=1)
    except ValueError:
        raise InputError("outage has rows of different lengths; allowed: rows padded with -1") from None
    if given.dtype.kind in "iuf" and given.ndim <= 2:
        lost = (given if given.ndim == 2 else given[:, np.newaxis]).astype(np.float64, order="C")
        if (place := first_non_position(lost, branches)) < 0:
            return lost.astype(np.intp)
        fault = f"holds {given.flat[place]}; allowed:"
    else:
        fault = f"is {reprlib.repr(outage)}; allowed: shape (rows,) or (rows, k), each"
    raise InputError(f"outage {fault} the position of a branch, from 0 to {branches - 1:,}, or -1 for none")


def _shares(participation: ArrayLike, network: Network) -> Floats:
    """Return the checked participation weights, scaled so that each row sums to 1."""
    in_service = network.generators.in_service
    weights = _by_unit_rows("participation", participation, network)
    if (check_finite("participation", weights) < 0).any() or not weights.any(axis=1).all():
        raise InputError("participation needs weights of 0 or more, and in each row one above 0")
    for unit in np.flatnonzero(weights.any(axis=0) & ~in_service):
        raise InputError(f"participation gives a weight to unit {unit + 1}, which is out of service")
    return weights / row_sums(weights)[:, np.newaxis]


def _report_invalid(inputs: dict[str, Floats], first: int, count: int) -> None:
    names = [name for name, given in inputs.items() if not np.isfinite(given[first % len(given)]).all()]
    notify(
        f"{count:,} row(s) were not solved because they hold NaN or infinity, "
        f"the first being row {first} of {' and '.join(names) or 'the inputs'}"
    )
