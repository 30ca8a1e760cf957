"""What a user adds to a case: reserves, links, limits, shedding, and constraints and components of their own."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from eedsim._checks import counted
from eedsim.components import Component
from eedsim.errors import InputError
from eedsim.model import Case, Figure, Limit, Link, Reserve, check_figure, listed
from eedsim.problem.constraint import Constraint


@dataclass(frozen=True, eq=False)
class Additions:
    """The checked arguments of a Problem that add to its case. Each field has the name of its keyword."""

    reserves: tuple[Reserve, ...]
    links: tuple[Link, ...]
    limits: tuple[Limit, ...]
    shed_cost: Figure | None
    components: tuple[Component, ...]
    constraints: tuple[Constraint, ...] = ()

    @classmethod
    def checked(
        cls, reserves: object, links: object, limits: object, shed_cost: object, components: object, constraints: object
    ) -> Self:
        price = None if shed_cost is None else check_figure("shed_cost", shed_cost, 0)
        if price is not None and not np.all(price):
            raise InputError("shed_cost is 0; allowed: a price above 0, or None to forbid shedding")
        return cls(
            listed("reserves", reserves, Reserve),
            listed("links", links, Link),
            listed("limits", limits, Limit),
            price,
            listed("components", components, Component),  # type: ignore[type-abstract]
            listed("constraints", constraints, Constraint),
        )

    @classmethod
    def of_case(cls, case: Case) -> Self:
        return cls(case.reserves, case.links, case.limits, None, ())

    def plus(self, more: "Additions") -> "Additions":
        """Return these and the others. An object in both counts once, but one that is only equal is a second.

        The others' shed_cost outranks this one.
        """
        joined: dict[str, Any] = {"shed_cost": self.shed_cost if more.shed_cost is None else more.shed_cost}
        for name in ("reserves", "links", "limits", "components", "constraints"):
            own = getattr(self, name)
            joined[name] = own + tuple(item for item in getattr(more, name) if id(item) not in map(id, own))
        return Additions(**joined)

    def in_use(self) -> dict[str, Any]:
        """Return those that are given, as keywords."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in given.items() if value is not None and (name == "shed_cost" or value)}

    def in_words(self) -> list[str]:
        kinds = {"reserve": self.reserves, "link": self.links, "limit": self.limits, "constraint": self.constraints}
        words = [counted(len(items), kind) for kind, items in kinds.items() if items]
        if self.shed_cost is not None:
            words.append("shedding")
        return words + [component.name for component in self.components]
