"""The base of all ways to choose one point of a front."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eedsim._checks import check_floats, check_kind
from eedsim._typing import Floats, Integers
from eedsim._views import Columns, data_frame, heading, html_view
from eedsim.errors import InputError
from eedsim.pareto._columns import Named, decision_columns, labels_for, unit_columns
from eedsim.pareto._settings import Configured
from eedsim.pareto.front import Front


@dataclass(frozen=True, eq=False)
class Choice(Named):
    """The point that a Decision chose.

    Attributes:
        index: Its row in the front.
        dispatch: Its dispatch in MW.
        objectives: Its objectives.
        ranking: All rows of the front, the best first. Of tied rows the earlier comes first.
        scores: Each row's score, in the front's order. Higher is better.
        controls: Its row of each of the front's controls.
    """

    index: int
    dispatch: Floats
    objectives: Floats
    ranking: Integers
    scores: Floats
    controls: dict[str, NDArray[Any]] = field(default_factory=dict)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame of the outputs and controls: a row a unit or, for a schedule, a row a period.

        With a row a unit there is no place for links and shedding, which are in `controls`. A period that has a
        time is labelled with that.
        """
        (level, rows), *columns = self._columns()
        return data_frame({level: rows}, columns)

    def __repr__(self) -> str:
        return f"<Choice of point {self.index}: objectives {self.objectives}, dispatch {self.dispatch.round(3)} MW>"

    def _repr_html_(self) -> str:
        titles = labels_for(self._names.objectives, len(self.objectives), "objective")
        objectives = list(zip(titles, self.objectives[:, np.newaxis], strict=True))
        return html_view(f"Choice of point {self.index}, of {len(self.scores)}", objectives, self._columns())

    def _columns(self) -> Columns:
        if self.dispatch.ndim == 1:
            return unit_columns(self.dispatch, self.controls, self._names)
        return [
            ("period", self._period_labels(len(self.dispatch))),
            *decision_columns(self.dispatch, self.controls, self._names),
        ]


class Decision(Configured, ABC):
    """A rule that ranks the points of a front. A subclass writes `score`."""

    def choose(self, front: Front) -> Choice:
        """Return the point with the highest score, and the ranking of all."""
        scores = check_floats("scores", self.score(checked_front(front)))
        if scores.shape != (len(front),) or np.isnan(scores).any():
            raise InputError(f"{type(self).__name__}.score gave {scores}; allowed: {len(front)} numbers, one a point")
        ranking = np.argsort(-scores, kind="stable")
        index = int(ranking[0])
        controls = {name: values[index] for name, values in front.controls.items()}
        choice = Choice(index, front.dispatch[index], front.objectives[index], ranking, scores, controls)
        objectives = tuple(map(heading, front.objective_names, front.objective_units))
        choice._name(front._names._replace(objectives=objectives, by_period=()))
        return choice

    @abstractmethod
    def score(self, front: Front) -> Floats:
        """Return one score for each point. Higher is better."""


def checked_front(front: Front) -> Front:
    return check_kind("front", front, Front, "result.front")
