"""A store of energy, for schedules."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_integer, check_number
from eedsim.errors import InputError
from eedsim.model._record import Record
from eedsim.model.figures import Figure, check_figure, check_name, check_ordered, check_pairs, check_share, in_words


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Storage(Record):
    """A battery, a reservoir or the like. Unless it has an `initial` level, it ends a schedule as full as it began.

    Each figure but `energy`, `initial`, `final`, `cost_steps` and `emission` is one number, or one a period.

    Args:
        bus: Its bus's number. Only a model with a load flow, line limits or islands needs one.
        power: The most MW that it gives out or takes in, at the grid's side.
        energy: The most MWh that it holds.
        efficiency: Each way, so that a round trip keeps its square.
        initial: The MWh that it holds at first. By default it begins as it ends, at `final` or at a chosen level.
        final: The MWh that it holds at the end. By default one with an `initial` level may end at any.
        charge_power: The most MW that it takes in, if that is not `power`. A reservoir without pumps has 0.
        charge_efficiency, discharge_efficiency: In place of `efficiency`, for that way.
        inflow: MW that flow into it by themselves. What it cannot use is spilled.
        standing_loss: The share of its content that it loses in an hour.
        cost: The price of each MWh that it gives out.
        name: For tables, plots and messages.
        level_min, level_max: The least and the most MWh at the end of a period. By default 0 and `energy`.
        charge_cost, spill_cost: The price of each MWh that it takes in, and that it spills.
        holding_cost: The price of holding a MWh for an hour, by the level at the end of the period.
        cost_steps: (MW, surcharge) pairs. Each MWh that it gives out beyond so many MW costs that much more.
        emission: What the total of the curve "emission" gains for each MWh by which it ends emptier than it began.
    """

    bus: int | None
    power: Figure
    energy: float
    efficiency: Figure
    initial: float | None
    final: float | None
    charge_power: Figure | None
    charge_efficiency: Figure | None
    discharge_efficiency: Figure | None
    inflow: Figure
    standing_loss: Figure
    cost: Figure
    name: str
    level_min: Figure
    level_max: Figure | None
    charge_cost: Figure
    spill_cost: Figure
    holding_cost: Figure
    cost_steps: tuple[tuple[float, float], ...]
    emission: float

    SERIES = (
        *("power", "charge_power", "efficiency", "charge_efficiency", "discharge_efficiency", "inflow"),
        *("standing_loss", "level_min", "level_max", "cost", "charge_cost", "spill_cost", "holding_cost"),
    )

    def __init__(
        self,
        *,
        bus: int | None = None,
        power: ArrayLike,
        energy: float,
        efficiency: ArrayLike = 1.0,
        initial: float | None = None,
        final: float | None = None,
        charge_power: ArrayLike | None = None,
        charge_efficiency: ArrayLike | None = None,
        discharge_efficiency: ArrayLike | None = None,
        inflow: ArrayLike = 0.0,
        standing_loss: ArrayLike = 0.0,
        cost: ArrayLike = 0.0,
        name: str = "",
        level_min: ArrayLike = 0.0,
        level_max: ArrayLike | None = None,
        charge_cost: ArrayLike = 0.0,
        spill_cost: ArrayLike = 0.0,
        holding_cost: ArrayLike = 0.0,
        cost_steps: ArrayLike = (),
        emission: float = 0.0,
    ) -> None:
        self._keep_labelled(**{field: value for field, value in locals().items() if field in self.SERIES})
        self._store(
            bus=None if bus is None else check_integer("bus", bus),
            power=check_figure("power", power, 0),
            energy=check_number("energy", energy, 0),
            efficiency=check_share("efficiency", efficiency, but=0),
            charge_power=None if charge_power is None else check_figure("charge_power", charge_power, 0),
            inflow=check_figure("inflow", inflow, 0),
            standing_loss=check_share("standing_loss", standing_loss, but=1),
            cost=check_figure("cost", cost),
            name=check_name(name),
            level_min=check_figure("level_min", level_min),
            level_max=None if level_max is None else check_figure("level_max", level_max),
            charge_cost=check_figure("charge_cost", charge_cost),
            spill_cost=check_figure("spill_cost", spill_cost),
            holding_cost=check_figure("holding_cost", holding_cost, 0),
            cost_steps=check_pairs("cost_steps", cost_steps, "(MW, surcharge)"),
            emission=check_number("emission", emission),
        )
        check_ordered("level_min", self.level_min, "energy", self.energy)
        if self.level_max is not None:
            check_ordered("level_min", self.level_min, "level_max", self.level_max)
            check_ordered("level_max", self.level_max, "energy", self.energy)
        if np.min(self.cost_steps, initial=0) < 0:
            raise InputError(f"cost_steps is {list(self.cost_steps)}; allowed: MW and surcharges of 0 or more")
        emptiest = min(float(np.min(self.level_min)), 0)
        for field, level in (("initial", initial), ("final", final)):
            self._store(**{field: None if level is None else check_number(field, level, emptiest, self.energy)})
        if self.final is not None:
            check_ordered("the last level_min", np.ravel(self.level_min)[-1], "final", self.final)
        if self.final is not None and self.level_max is not None:
            check_ordered("final", self.final, "the last level_max", np.ravel(self.level_max)[-1])
        for field, share in (("charge_efficiency", charge_efficiency), ("discharge_efficiency", discharge_efficiency)):
            self._store(**{field: None if share is None else check_share(field, share, but=0)})

    def __repr__(self) -> str:
        where = "" if self.bus is None else f" at bus {self.bus}"
        held = "" if self.initial is None else f" with {self.initial:g} at first"
        ways = (self.efficiency if way is None else way for way in (self.charge_efficiency, self.discharge_efficiency))
        efficiency = " and ".join(dict.fromkeys(map(in_words, ways)))
        return f"<Storage{where}: {in_words(self.power)} MW, {self.energy:g} MWh{held}, efficiency {efficiency}>"
