"""What a run returns, and what has been proven of it."""

import os
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from eedsim._checks import counted, read_only
from eedsim._typing import Floats
from eedsim._version import __version__
from eedsim._views import html_view
from eedsim.pareto import Front
from eedsim.problem import Problem, column_titles, primary_objective


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Proof:
    """How far each point of a front can be from the best possible. It comes from `prove`.

    Attributes:
        objective: The name of the one that is bounded: "cost", or else the first.
        bound: For each point, a value of it that no feasible dispatch goes below while its other objectives are at
            most the point's; −inf if no bound applies.
        gap: (the point's value − bound)/|the point's value|, or the plain difference where the value is 0.
        method: What the bounds rest on, or why there are none.
        better: Feasible dispatches met on the way, each of which dominates a point; None if there were none.
        seconds: The proof's wall time.
    """

    objective: str
    bound: Floats
    gap: Floats
    method: str
    better: Front | None
    seconds: float

    @classmethod
    def _of(cls, front: Front, bound: Floats, method: str, better: Front | None, seconds: float) -> Self:
        column = primary_objective(front.objective_names)
        values = front.objectives[:, column]
        name = front.objective_names[column]
        gap = read_only((values - bound) / np.where(values == 0, 1, abs(values)))
        return cls(objective=name, bound=read_only(bound), gap=gap, method=method, better=better, seconds=seconds)

    def __repr__(self) -> str:
        if np.isneginf(self.bound).all():
            return f"<Proof: {self.method}>"
        better = "" if self.better is None else f"; {len(self.better)} better found"
        points = counted(len(self.bound), "point")
        return f"<Proof of {points}: the {self.objective} is within {self.gap.max():.2g} of its bound{better}>"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A front, and all that is needed to repeat the run that found it.

    Attributes:
        front: The feasible non-dominated dispatches.
        problem: The problem solved.
        optimizer: The optimizer's name.
        settings: Its settings, with those of its operators and archive, as JSON-able data.
        seed: The seed used; drawn at random if none was given.
        history: Arrays with one row a generation, the initial population first. "evaluations": the count so far.
            "best": each objective's least value among the feasible points then kept, or NaN while there is none.
            "feasible_share": of the points made in that generation. "front_size": the non-dominated points kept.
        evaluations: How many dispatches were evaluated.
        seconds: The run's wall time.
        version: The version of eedsim that made it.
        note: Why `solve` picked this method, and any points that did not converge; otherwise empty.
        proof: The last from `prove`, if any.
    """

    front: Front
    problem: Problem
    optimizer: str
    settings: dict[str, Any]
    seed: int
    history: dict[str, NDArray[Any]]
    evaluations: int
    seconds: float
    version: str = field(default_factory=lambda: __version__)
    note: str = ""
    proof: Proof | None = field(default=None, init=False)  # so that a copy with another front has none

    def __post_init__(self) -> None:
        self.front._name(column_titles(self.problem))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to an HDF5 file that `load_result` reads."""
        from eedsim.io import save_result

        save_result(self, path)

    def _repr_html_(self) -> str:
        title = (
            f"Result of {self.optimizer}, seed {self.seed}: {self.evaluations:,} evaluations in {self.seconds:.3g} s"
        )
        return html_view(title, repr(self.problem)[1:-1], self.note) + self.front._repr_html_()

    def __repr__(self) -> str:
        return (
            f"<Result of {self.optimizer}, seed {self.seed}, {self.evaluations:,} evaluations in {self.seconds:.3g} s: "
            f"{self.front!r}>"
        )


def attach_proof(result: Result, bound: Floats, method: str, better: Front | None, seconds: float) -> Proof:
    if better is not None:
        better._name(column_titles(result.problem))
    proof = Proof._of(result.front, bound, method, better, seconds)
    object.__setattr__(result, "proof", proof)
    return proof
