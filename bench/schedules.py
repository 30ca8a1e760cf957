"""Schedules of case_RTS_GMLC against PyPSA, both with HiGHS on one thread; and their growth with the horizon.

The argument is a folder with RTS-GMLC's day-ahead series and a `units.csv` of straight curves. Without one, the series
and the units' data are generated.
"""

import contextlib
import itertools
import json
import logging
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import eedsim as eed
from bench.memory import own_peak_megabytes
from bench.networks import path_of
from bench.timing import best_times, print_table

SUMMER, WEEK, YEAR = 4368, 168, 8784
DAYS = SUMMER - YEAR // 3, SUMMER, SUMMER + YEAR // 3  # their first hours
BATTERY = eed.Storage(bus=313, power=50, energy=150, efficiency=0.92)
CAPPED = 0.8  # of the emission at the least cost
GAP = 1e-3
RESERVE_GAP = 5e-3  # with reserves the relaxation is some 0.3 % below the least cost, and closing that takes minutes


def published(folder: Path) -> tuple[eed.Case, np.ndarray, np.ndarray]:
    case = eed.load_case(path_of("case_RTS_GMLC"), units=folder / "units.csv")
    files = [folder / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")]
    available = pd.concat([pd.read_csv(file).iloc[:, 4:] for file in files], axis=1).reindex(columns=case.fleet.names)
    return case, eed.load_series(folder / "DAY_AHEAD_regional_Load.csv", case), available.to_numpy()


def generated() -> tuple[eed.Case, np.ndarray, np.ndarray]:
    """Each thermal unit's cost is the chord of the file's; the units without a cost are wind and sun."""
    case, rng, hour = eed.load_case(path_of("case_RTS_GMLC")), np.random.default_rng(0), np.arange(YEAR)
    fleet, ends = case.fleet, np.array([points[[0, -1]] for points in case.fleet.curves["cost"].breakpoints])
    slope = np.diff(ends[..., 1])[:, 0] / np.maximum(np.diff(ends[..., 0])[:, 0], 1)
    thermal, large = slope > 0, fleet.p_max > 70
    curves = {
        "cost": eed.Curve(
            np.column_stack([(ends[:, 0, 1] - slope * ends[:, 0, 0]).clip(0) * thermal, slope]), unit="$/h"
        ),
        "emission": eed.Curve(
            np.outer(thermal * np.where(np.isin(fleet.p_max, (76, 155, 350)), 1, 0.45), [0, 1]), unit="t/h"
        ),
    }
    times = {"min_up": 1 + 5 * large, "min_down": 1 + 3 * large, "startup_cost": 40 * fleet.p_max * thermal}
    fleet = fleet.replace(curves=curves, p_min=fleet.p_min * thermal, in_service=True, **times)
    network = case.network.replace(generators=case.network.generators.replace(in_service=True))
    day = np.sin(2 * np.pi * (hour - 8) / 24)
    load = case.demand * (0.55 + 0.15 * day - 0.1 * np.cos(2 * np.pi * hour / YEAR) + rng.normal(0, 0.01, YEAR))
    weather = (
        0.3 + 0.3 * day[:, np.newaxis] * rng.uniform(-1, 1, len(fleet)) + rng.normal(0, 0.1, (YEAR, len(fleet)))
    ).clip(0, 1)
    return (
        eed.Case(fleet, network=network),
        np.outer(load / case.demand, case.network.buses.load_p),
        np.where(thermal, np.nan, weather * fleet.p_max),
    )


def year_model(case: eed.Case, load: np.ndarray) -> dict[str, object]:
    """Return the keywords for each area's spinning reserve, shedding, the DC line and a half-full battery."""
    network, fleet = case.network, case.fleet
    area = network.buses.area
    unit_area = area[network.bus_index(network.generators.bus)]
    reserves = [
        eed.Reserve(
            0.03 * load[:, area == number].sum(axis=1),
            units=np.array(fleet.names)[(unit_area == number) & (fleet.p_min > 0)],
            minutes=10,
            shortfall_cost=1000,
            name=f"area {number}",
        )
        for number in np.unique(area)
    ]
    battery = eed.Storage(bus=313, power=50, energy=150, efficiency=0.92, initial=75)
    return {"reserves": reserves, "links": [eed.Link(113, 316, 100)], "shed_cost": 10_000, "storage": [battery]}


def schedule(
    folder: str, first: int, periods: int, commitment: bool = False, full: bool = False, battery: bool = True
) -> eed.ScheduleProblem:
    """Without commitment, the units have no minimum and their curves no constant. A `full` one has `year_model`."""
    case, load, available = published(Path(folder)) if folder else generated()
    window = slice(first, first + periods)
    parts = year_model(case, load[window]) if full else {"storage": [BATTERY] * battery}
    if not commitment:
        curves = {
            name: curve.replace(polynomial=curve.polynomial[:, :2] * [0, 1])
            for name, curve in case.fleet.curves.items()
        }
        case = case.replace(fleet=case.fleet.replace(p_min=0, curves=curves))
    problem = eed.Problem(case, losses="none", security="ggdf")
    return eed.ScheduleProblem(problem, load[window], available=available[window], commitment=commitment, **parts)


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """HiGHS writes a banner to the process's own output as it takes PyPSA's model, before any option reaches it."""
    saved = os.dup(1)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


class Pypsa:
    """The same model. It is built once, outside the time, and each cap then only changes a right-hand side."""

    def __init__(self, day: eed.ScheduleProblem) -> None:
        import pypsa

        fleet, buses, branches = day.case.fleet, day.case.network.buses, day.case.network.branches
        on, network = fleet.in_service, pypsa.Network()
        network.set_snapshots(range(day.periods))
        bus_names, names = buses.number.astype(str), np.array(fleet.names)[on]
        network.add("Bus", bus_names)
        reactance = branches.reactance * np.where(branches.ratio == 0, 1, branches.ratio)
        ends = {"bus0": branches.from_bus.astype(str), "bus1": branches.to_bus.astype(str)}
        network.add("Line", list(branches.names), **ends, x=reactance, s_nom=branches.rating)
        network.add("Load", bus_names, bus=bus_names, p_set=pd.DataFrame(day.load, columns=bus_names))
        cost, emission = (curve.polynomial[on] for curve in fleet.curves.values())
        size, switched = np.maximum(fleet.p_max[on], 1e-9), (fleet.p_min[on] > 0) & day.commitment
        if (np.minimum(fleet.ramp_up, fleet.ramp_down) < fleet.p_max - fleet.p_min)[on & (fleet.p_min > 0)].any():
            raise ValueError("a switched unit's ramp could bind, and is left out here")
        ramps = {
            f"ramp_limit_{way}": np.where((ramp[on] < size) & ~switched, ramp[on] / size, np.nan)
            for way, ramp in (("up", fleet.ramp_up), ("down", fleet.ramp_down))
        }
        network.add(
            "Generator",
            names,
            bus=day.case.network.generators.bus[on].astype(str),
            p_nom=size,
            p_min_pu=fleet.p_min[on] / size,
            p_max_pu=pd.DataFrame(day.upper[:, on] / size, columns=names),
            marginal_cost=cost[:, 1],
            committable=switched,
            stand_by_cost=cost[:, 0] * switched,
            start_up_cost=fleet.startup_cost[on],
            min_up_time=np.ceil(fleet.min_up[on]).astype(int),
            min_down_time=np.ceil(fleet.min_down[on]).astype(int),
            up_time_before=1000,
            **ramps,
        )
        each_way = dict.fromkeys(("efficiency_store", "efficiency_dispatch"), BATTERY.efficiency)
        hours = BATTERY.energy / BATTERY.power
        network.add(
            "StorageUnit",
            "battery",
            bus=str(BATTERY.bus),
            p_nom=BATTERY.power,
            max_hours=hours,
            cyclic_state_of_charge=True,
            **each_way,
        )
        self._model = model = network.optimize.create_model()
        output = model["Generator-p"]
        total = (output * pd.Series(emission[:, 1], pd.Index(names, name=output.dims[1]))).sum()
        if switched.any():
            status = model["Generator-status"]
            total += (status * pd.Series(emission[switched, 0], pd.Index(names[switched], name=status.dims[1]))).sum()
        self._cap = model.add_constraints(total <= 1e12, name="cap")

    def least_cost(self, cap: float = 1e12, **options: object) -> float:
        self._cap.rhs = cap
        with silenced():
            self._model.solve("highs", io_api="direct", threads=1, output_flag=False, **options)
        return float(self._model.objective.value)


def against_pypsa(
    label: str, day: eed.ScheduleProblem, own: eed.Optimizer, caps: list[float] | None, **options: float
) -> list[object]:
    """Without caps, at those of eedsim's front."""
    front, peer, costs = own.run(day, progress=False).front, Pypsa(day), []
    caps = caps or (front.objectives[:, 1] * (1 + 1e-9)).tolist()
    methods = [{}] if day.commitment else [{"solver": "simplex"}, {"solver": "ipm"}]
    if len(methods) > 1:
        tried = best_times({str(k): lambda k=k: peer.least_cost(caps[len(caps) // 2], **methods[k]) for k in (0, 1)}, 1)
        methods = [methods[int(min(tried, key=tried.get))]]

    def theirs() -> None:
        costs[:] = [peer.least_cost(cap, **methods[0], **options) for cap in caps]

    seconds = best_times({"own": lambda: own.run(day, progress=False), "peer": theirs}, 1)
    difference = max(front.objectives[:, 0] / costs - 1, key=abs)
    return [label, seconds["own"], seconds["peer"], seconds["peer"] / seconds["own"], f"{difference:+.0e}"]


def comparisons(folder: str) -> Iterator[list[object]]:
    yield against_pypsa(
        "A week's front, 10 points", schedule(folder, SUMMER, WEEK), eed.EpsilonConstraint(points=10), None
    )
    cheapest, total = eed.EpsilonConstraint(points=1, gap=GAP), np.zeros(2)
    for first in DAYS:
        day = schedule(folder, first, 24, commitment=True)
        yield (row := against_pypsa(f"Commitment of day {first // 24}", day, cheapest, [1e12], mip_rel_gap=GAP))
        total += row[1:3]
    yield [f"Those {len(DAYS)} days together", *total, total[1] / total[0], ""]
    day = schedule(folder, SUMMER, 24, commitment=True)
    cap = 0.8 * cheapest.run(day, progress=False).front.objectives[0, 1]
    yield against_pypsa(
        f"Day {SUMMER // 24} with 20 % less CO2",
        day,
        eed.EpsilonConstraint(caps=[cap], gap=GAP),
        [cap],
        mip_rel_gap=GAP,
    )


def measured(folder: str, first: int, periods: int, points: int, commitment: bool, full: bool) -> list[float]:
    day, start = schedule(folder, first, periods, commitment, full), time.perf_counter()
    front = eed.solve(day, points=points, gap=RESERVE_GAP if commitment else None, progress=False).front
    return [front.objectives[0, 0], time.perf_counter() - start, own_peak_megabytes()]


def measured_at_cap(folder: str, periods: int, battery: bool, cap: float | None) -> list[float]:
    day, start = schedule(folder, 0, periods, battery=battery), time.perf_counter()
    method = eed.EpsilonConstraint(points=1, caps=cap and [cap])
    return [*method.run(day, progress=False).front.objectives[0], time.perf_counter() - start, own_peak_megabytes()]


def in_own_process(measure: Callable[..., list[float]], *arguments: object) -> list[float]:
    """The peak memory is then that of this one call."""
    code = f"import json, bench.schedules as s; print(json.dumps(s.{measure.__name__}{arguments}))"
    return json.loads(subprocess.check_output([sys.executable, "-W", "ignore", "-c", code]))


def growth(
    folder: str, first: int, periods: int, points: int, commitment: bool = False, full: bool = False
) -> list[object]:
    cost, seconds, peak = in_own_process(measured, folder, first, periods, points, commitment, full)
    return [periods, points, f"{cost:.2f}", seconds, peak]


def growth_under_cap(folder: str) -> Iterator[list[object]]:
    """Each horizon is solved without a cap, and then with one at a share of that emission."""
    for battery, periods in itertools.product((True, False), (YEAR // 10, YEAR // 3, YEAR)):
        free = in_own_process(measured_at_cap, folder, periods, battery, None)
        capped = in_own_process(measured_at_cap, folder, periods, battery, cap := round(CAPPED * free[1]))
        for limit, (cost, _, seconds, peak) in (("none", free), (cap, capped)):
            yield [periods, "yes" if battery else "no", limit, f"{cost:.2f}", seconds, 1000 * seconds / periods, peak]


def run(folder: str = "") -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    header = ["Job", "eedsim, s", "PyPSA, s", "×", "Cost against PyPSA's"]
    print_table(f"Schedules against PyPSA; commitment to a gap of {GAP:.1%}", header, comparisons(folder))
    sizes = [(SUMMER, weeks * WEEK, points) for weeks in (1, 10) for points in (1, 10)]
    header = ["Hours", "Points", "Least cost", "s", "Peak MB"]
    print_table("Growth", header, (growth(folder, *size) for size in sizes))
    capped = ["Hours", "Battery", "CO2 cap, t", "Least cost", "s", "ms an hour", "Peak MB"]
    print_table("Up to a year, with and without a cap", capped, growth_under_cap(folder))
    title = "With reserves, shedding and the DC line"
    days = (growth(folder, first, 24, 1, commitment=True, full=True) for first in DAYS)
    print_table(f"{title}: commitment of {len(DAYS)} days, to a gap of {RESERVE_GAP:.1%}", header, days)
    sizes = (SUMMER, WEEK, 1), (SUMMER, WEEK, 10), (0, YEAR, 1)
    print_table(f"{title}: no commitment", header, (growth(folder, *size, full=True) for size in sizes))


if __name__ == "__main__":
    run(*sys.argv[1:])
