"""Storage, with c taken in, d given out, s spilled and e the state of charge at the end of a period:

    e_t = kept·e_t−1 + hours·(charge efficiency·c_t − d_t/discharge efficiency + inflow_t − s_t)
    0 ≤ c ≤ charge power        0 ≤ d ≤ power        0 ≤ s ≤ inflow        min level ≤ e ≤ max level        c·d = 0

`kept` is (1 − standing loss)^hours. Each of c, d, s and e has a price by the hour, and so has what d exceeds each cost
step by. Before the first period e is `initial`, and in the last it is `final`. A store with neither is cyclic: it ends
as it began, at a chosen level. Any other emits in proportion to what it is drawn down by.
Without c·d = 0, which is not convex, a store could burn a surplus. It rarely binds, so a solver adds it where it does.
"""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Self

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components.checks import Check
from eedsim.components.component import Component, Control, Power
from eedsim.components.formulation import Formulation, Injection, Priced, Soft
from eedsim.components.horizon import Horizon
from eedsim.components.places import figures_of, find_bus, names_of
from eedsim.components.schedules import Schedules
from eedsim.components.traces import Trace
from eedsim.grid import BALANCE_TOLERANCE, margin
from eedsim.model import Case, Storage

_WELL_DECAYED = 0.5  # of its first content: a cyclic store that keeps less over the horizon has a clear first level
_COMPILED_FIELDS = "bus", "power", "energy", "efficiency", "initial", "cost", "name"  # what the repair's kernel covers
_BY_PERIOD = (*(field for field in Storage.SERIES if field not in ("efficiency", "standing_loss")), "hours", "kept")


class Stores(Component):
    """All the stores. `energy`, `initial` and `final` have one value a store, and the rest a row of them a period.

    A level that is not given is NaN.

    Args:
        located: Whether the model needs to know each store's bus.
    """

    name = "storage"
    _below_least = "below its level_min of {limit:g}"
    _above_most = "above its level_max of {limit:g}"

    def __init__(self, stores: Sequence[Storage], case: Case, horizon: Horizon, *, located: bool) -> None:
        self.names = names_of("store", stores)
        named = list(zip(self.names, stores, strict=True))
        placed = [case.network is not None and (located or store.bus is not None) for store in stores]
        self.buses: Integers = np.array(
            [
                find_bus(name, case, store.bus) if known else 0
                for (name, store), known in zip(named, placed, strict=True)
            ]
        )
        figures = functools.partial(figures_of, named, len(horizon))
        self.power = figures("power")
        self.charge_power = figures("charge_power", self.power)
        self.energy = figures("energy")[0]
        self.level_min = figures("level_min")
        self.level_max = figures("level_max", self.energy)
        self.charge_efficiency = figures("charge_efficiency", figures("efficiency"))
        self.discharge_efficiency = figures("discharge_efficiency", figures("efficiency"))
        self.final = figures("final", np.nan)[0]
        self.initial = figures("initial", self.final)[0]
        self.inflow = figures("inflow")
        self.cost = figures("cost")
        self.charge_cost = figures("charge_cost")
        self.spill_cost = figures("spill_cost")
        self.holding_cost = figures("holding_cost")
        self._emission = figures("emission")[0]
        steps = np.reshape([(number, *step) for number, own in enumerate(stores) for step in own.cost_steps], (-1, 3))
        self._stepped: Integers = steps[:, 0].astype(np.intp)
        self._step_power, self._surcharge = steps[:, 1:].T
        self.hours = horizon.hours_for("storage")
        self.kept = (1 - figures("standing_loss")) ** self.hours
        self._spills = bool(self.inflow.any())
        steady = not any(np.ptp(own, axis=0).any() for own in (self.power, self.charge_efficiency, self.hours))
        self._plain = steady and all(
            store == Storage(**{name: getattr(store, name) for name in _COMPILED_FIELDS}) for store in stores
        )

    @property
    def controls(self) -> Sequence[Control]:  # type: ignore[override]
        given_out = Control("storage", (self.names,), "{} given out (MW)", (-self.charge_power, self.power))
        spill = Control("spill", (self.names,), "{} spilled (MW)", (0 * self.inflow, self.inflow))
        return (given_out, spill) if self._spills else (given_out,)

    def formulate(self, f: Formulation) -> None:
        programme = f.programme
        hours = self.hours
        cyclic = np.isnan(self.initial)
        ending = ~np.isnan(self.final)
        charge = programme.add_variables(0, self.charge_power / f.base)
        discharge = programme.add_variables(0, self.power / f.base)
        lowest = self.level_min.copy()
        highest = self.level_max.copy()
        lowest[-1, ending] = highest[-1, ending] = self.final[ending]
        level = f.named["level"] = programme.add_variables(
            lowest / f.base, highest / f.base, (self.level_min + self.level_max) / f.base / 2
        )
        rows = programme.add_rows(hours * self.inflow / f.base, hours * self.inflow / f.base)
        programme.add_linear(rows, level)
        programme.add_linear(rows[1:], level[:-1], -self.kept[1:])
        programme.add_linear(rows[0, cyclic], level[-1, cyclic], -self.kept[0, cyclic])
        programme.add_constant(rows[0], -self.kept[0] * np.nan_to_num(self.initial) / f.base)
        programme.add_linear(rows, charge, -hours * self.charge_efficiency)
        programme.add_linear(rows, discharge, hours / self.discharge_efficiency)
        programme.pivot_together(np.stack([level, charge, discharge], axis=-1), rows[..., np.newaxis])
        could_gain = (self.charge_efficiency * self.discharge_efficiency < 1) | (self.cost + self.charge_cost < 0)
        programme.exclude(charge[could_gain], discharge[could_gain])
        priced = [(discharge, self.cost), (charge, self.charge_cost), (level, self.holding_cost)]
        if len(self._stepped):
            beyond = programme.add_variables(0, self.power[:, self._stepped] / f.base)
            steps = programme.add_rows(-np.inf, f.each_period(self._step_power / f.base))
            programme.add_linear(steps, discharge[:, self._stepped])
            programme.add_linear(steps, beyond, -1)
            priced.append((beyond, self._surcharge))
        if self._spills:
            spill = programme.add_variables(0, self.inflow / f.base)
            programme.add_linear(rows, spill, hours)
            f.readers["spill"] = lambda x: x[spill] * f.base
            priced.append((spill, self.spill_cost))
        if (narrowed := (lowest > 0) | (highest < self.energy)).any():
            emptiest = min(lowest.min(), 0) / f.base
            f.soft.append(Soft(level[narrowed], "variables", 1.0, (emptiest, np.inf), narrowed.nonzero()[0]))
        for variables, price in priced:
            if price.any():
                f.add_to_total("cost", variables, price * f.horizon.hours_for("cost") * f.base)
        if (emission := self._emission * ~cyclic).any():
            f.add_to_total("emission", level[-1], -emission * f.base)
            f.add_to_total("emission", None, emission * np.nan_to_num(self.initial))
        f.injections += [Injection(self.buses, discharge, 1.0), Injection(self.buses, charge, -1.0)]
        f.readers["storage"] = lambda x: (x[discharge] - x[charge]) * f.base
        for number, (name, own) in enumerate(zip(self.names, rows.T, strict=True), 1):
            key = name if self.names.count(name) == 1 else f"{name} (store {number})"
            f.priced.append(Priced("storage", key, own, 1 / f.base))

    def injections(self, schedules: Schedules) -> Iterable[Power]:
        return [Power(self.buses, schedules["storage"])]

    def totals(self, schedules: Schedules) -> Mapping[str, Floats]:
        given_out = schedules["storage"]
        by_store = given_out.clip(min=0) * self.cost - given_out.clip(max=0) * self.charge_cost
        if self._spills:
            by_store += schedules["spill"] * self.spill_cost
        if self.holding_cost.any():
            by_store += self.levels(schedules)[:, 1:] * self.holding_cost
        surcharges = (given_out[..., self._stepped] - self._step_power).clip(min=0) * self._surcharge
        by_hour = by_store.sum(axis=2) + surcharges.sum(axis=2)
        totals = {"cost": by_hour * schedules.system.horizon.hours_for("cost")[:, 0]}
        if self._emission.any():
            drawn_down = -np.diff(self.levels(schedules), axis=1) * ~np.isnan(self.initial)
            totals["emission"] = (drawn_down * self._emission).sum(axis=2)
        return totals

    def levels(self, schedules: Schedules) -> Floats:
        """Return each store's MWh before the first period and at the end of each.

        A cyclic store starts where it ends; and if that leaves a choice, as empty as it may be.
        """
        added = self.hours * (self.inflow - self._spilled(schedules) - self._drained(schedules["storage"]))
        gained = np.insert(added, 0, 0, axis=1)  # the level of a store that starts empty
        if (self.kept == 1).all():
            gained = gained.cumsum(axis=1)
        else:
            for period in range(1, gained.shape[1]):
                gained[:, period] += self.kept[period - 1] * gained[:, period - 1]
        left = np.insert(self.kept, 0, 1, axis=0).cumprod(axis=0)  # of each MWh that it starts with
        lowest, highest = (np.vstack([limit[-1], limit]) for limit in (self.level_min, self.level_max))
        with np.errstate(all="ignore"):
            closing = np.where(left[-1] < 1, gained[:, -1] / (1 - left[-1]), -np.inf)
            fitting = np.maximum(
                np.minimum(closing, ((highest - gained) / left).min(axis=1)), ((lowest - gained) / left).max(axis=1)
            )
        cyclic_start = np.where(left[-1] < _WELL_DECAYED, closing, fitting).clip(lowest[0], highest[0])
        return gained + left * np.where(np.isnan(self.initial), cyclic_start, self.initial)[:, np.newaxis]

    def state_of_charge(self, schedules: Schedules) -> Floats:
        """Return the levels after each period. One that passes for empty or full is so, and can start a schedule."""
        levels = self.levels(schedules)[:, 1:]
        within = levels.clip(self.level_min, self.level_max)
        return np.where(abs(levels - within) <= margin(within, BALANCE_TOLERANCE), within, levels)

    def checks(self, schedules: Schedules) -> Iterator[Check]:
        def check(value: Floats, sentence: str, **limits: object) -> Check:
            return Check("storage", self.names, value, "{name} " + sentence, **limits)  # type: ignore[arg-type]

        levels = self.levels(schedules)
        start = levels[:, :1]
        level = levels[:, 1:]
        at_end = np.full((len(self.inflow), 1), np.nan)
        at_end[-1] = 1
        closed = at_end * np.where(np.isnan(self.initial), 0, np.nan)
        final = at_end * self.final
        moves = "moves {value:.8g} MW, above its power of {limit:g}"
        yield check(schedules["storage"], moves, upper=self.power)
        yield check(-schedules["storage"], moves, upper=self.charge_power)
        if self._spills:
            yield check(schedules["spill"], "spills {value:.8g} MW, beyond {limit:g}", lower=0, upper=self.inflow)
        full = np.where(self.level_max == self.energy, self.energy, np.nan)
        empty = np.where(self.level_min == 0, 0, np.nan)
        yield check(level, "would need {value:.8g} MWh by now, above its energy of {limit:g}", upper=full, lasting=True)
        yield check(-level, "has given {value:.6g} MWh more than it held", upper=empty, lasting=True)
        if np.isnan(full + empty).any():
            lower = np.where(np.isnan(empty), self.level_min, np.nan)
            upper = np.where(np.isnan(full), self.level_max, np.nan)
            yield check(level, "holds {value:.8g} MWh, " + self._below_least, lower=lower)
            yield check(level, "holds {value:.8g} MWh, " + self._above_most, upper=upper)
        yield check(level - start, "ends {excess:.6g} MWh from where it began", lower=closed, upper=closed)
        yield check(level, "ends with {value:.8g} MWh, and not its final level of {limit:g}", lower=final, upper=final)

    def repair(self, schedules: Schedules) -> None:
        """Keep each level within the range from which the last one can still be reached."""
        super().repair(schedules)
        given_out = schedules["storage"]
        spill = self._spilled(schedules)
        level = self.levels(schedules)[:, 0]
        ranges = self._reaching(np.where(np.isnan(self.initial), level, self.final))
        wanted = self._drained(given_out)
        for period, (hours, inflow, reachable) in enumerate(zip(self.hours, self.inflow, ranges, strict=True)):
            unused = self.kept[period] * level + hours * inflow
            level = (unused - hours * (wanted[:, period] + spill[:, period])).clip(*reachable)
            spill[:, period] = ((unused - level) / hours - wanted[:, period]).clip(0, inflow)
            drained = (unused - level) / hours - spill[:, period]
            given_out[:, period] = np.where(
                drained > 0, drained * self.discharge_efficiency[period], drained / self.charge_efficiency[period]
            )

    def repair_table(self) -> Floats | None:
        """Return the stores as the kernel of the repair takes them; None if it does not cover them."""
        hours = self.hours[0]
        table = [self.power[0], self.energy / hours, self.charge_efficiency[0], self.initial / hours]
        return np.column_stack(table) if self._plain else None

    def traces(self, schedules: Schedules) -> Iterable[Trace]:
        levels = self.state_of_charge(schedules)
        for store, name in enumerate(self.names):
            lower = self.level_min[:, store] if self.level_min[:, store].any() else -np.inf
            upper = self.level_max[:, store] if np.ptp(self.level_max[:, store]) else self.level_max[0, store]
            yield Trace("storage", f"{name} state of charge", "MWh", levels[..., store], lower, upper)
            if self.inflow[:, store].any():
                yield Trace("storage", f"{name} spilled", "MW", schedules["spill"][..., store])

    def window(self, periods: slice, past: Schedules | None) -> Component:
        """Return the stores over some periods. A cyclic one begins and ends the whole horizon as `ends` says."""
        if len(self.inflow[periods]) == len(self.inflow):
            return self
        initial, final = self.ends()
        if periods.stop < len(self.inflow):
            final = final * np.nan
        if past is not None:
            so_far = self._over(slice(periods.start), initial=initial)
            initial = so_far.levels(past)[0, -1].clip(so_far.level_min[-1], so_far.level_max[-1])
        narrowed = (self.level_min[periods] > 0) | (self.level_max[periods] < self.energy)
        plain = self._plain and bool(np.isnan(final).all()) and not narrowed.any()
        return self._over(periods, initial=initial, final=final, _plain=plain)

    def for_windows(self) -> Self:
        """Return the stores as windows need them that each see only some of the periods.

        A cyclic one gets fixed ends, and each level is kept to those from which the end can be reached.
        """
        initial, final = self.ends()
        lowest, highest = np.swapaxes(self._reaching(final), 0, 1)
        return self._with(
            initial=initial,
            final=final,
            level_min=lowest,
            level_max=highest,
            _below_least="but needs {limit:g} or more to keep its limits and reach any final level",
            _above_most="but needs {limit:g} or less to keep its limits and reach any final level",
        )

    def ends(self) -> tuple[Floats, Floats]:
        """Return the initial and the final levels, with a cyclic store midway among those that it can return to."""
        if not (cyclic := np.isnan(self.initial)).any():
            return self.initial, self.final
        highest = self._highest_start(self.level_max, self._most_gained, self._most_lost)
        lowest = -self._highest_start(-self.level_min, self._most_lost, self._most_gained)
        middle = ((lowest + highest) / 2).clip(self.level_min[-1], self.level_max[-1])
        return np.where(cyclic, middle, self.initial), np.where(cyclic, middle, self.final)

    def ending_anywhere(self) -> Self:
        return self._with(final=self.final * np.nan)

    def _over(self, periods: slice, **changes: object) -> Self:
        return self._with(**{name: getattr(self, name)[periods] for name in _BY_PERIOD}, **changes)

    def within(self, periods: slice, whole: Schedules) -> Component:
        """Return the stores from the schedule's level before these periods to its level after them."""
        levels = self.levels(whole)[0].clip(0, self.energy)
        is_free = np.isnan(self.final) & ~np.isnan(self.initial) & (periods.stop == len(self.inflow))
        final = np.where(is_free, np.nan, levels[periods.stop])
        return self._over(periods, initial=levels[periods.start], final=final, _plain=False)

    @property
    def _most_gained(self) -> Floats:
        return self.hours * (self.inflow + self.charge_efficiency * self.charge_power)

    @property
    def _most_lost(self) -> Floats:
        return self.hours * self.power / self.discharge_efficiency

    def _highest_start(self, ceiling: Floats, most_gained: Floats, most_lost: Floats) -> Floats:
        """Return the highest level at which each store can begin and end, if it stays below this ceiling.

        It must get down below each period's ceiling, climb back from there, and make up its standing loss.
        """
        left_so_far = self.kept.cumprod(axis=0)
        left_at_end = np.insert(self.kept[:0:-1], 0, 1, axis=0).cumprod(axis=0)[::-1]
        regained = most_gained * left_at_end
        regained_later = regained[::-1].cumsum(axis=0)[::-1] - regained
        climbing_back = ceiling * left_at_end + regained_later
        with np.errstate(all="ignore"):  # no standing loss, or one that leaves nothing, gives no bound: inf or NaN
            getting_down = ceiling / left_so_far + (most_lost / left_so_far).cumsum(axis=0)
            sustained = regained.sum(axis=0) / (1 - left_so_far[-1])
        return np.fmin.reduce(np.vstack([getting_down, climbing_back, sustained]))

    def _reaching(self, last: Floats) -> list[tuple[Floats, Floats]]:
        """Return for each period the lowest and highest level from which the last can be reached. NaN is any."""
        ranges = [(np.fmax(last, self.level_min[-1]), np.fmin(last, self.level_max[-1]))]
        most_gained = self._most_gained
        most_lost = self._most_lost
        for period in range(len(self.inflow) - 1, 0, -1):
            allowed = self.level_min[period - 1], self.level_max[period - 1]
            lowest = (ranges[-1][0] - most_gained[period]) / self.kept[period]
            highest = (ranges[-1][1] + most_lost[period]) / self.kept[period]
            ranges.append((lowest.clip(*allowed), highest.clip(*allowed)))
        return ranges[::-1]

    def _drained(self, given_out: Floats) -> Floats:
        return np.where(given_out > 0, given_out / self.discharge_efficiency, given_out * self.charge_efficiency)

    def _spilled(self, schedules: Schedules) -> Floats:
        return schedules["spill"] if self._spills else np.zeros(schedules["storage"].shape)
