"""Works out what coefficients named a, b, c or alpha, beta, gamma mean.

The literature uses the letters in both orders and for either curve. Every reading is tried against the table's own
figures, and one is taken only if it alone is physically plausible.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.io.files import quoted
from eedsim.io.tables.headings import GREEK, LATIN, Heading
from eedsim.io.unit_columns import EXPONENTIAL, POLYNOMIAL, VALVE, curve_column, degree_of, split_column, to_megawatts

# Bounds on the median unit, at p_max. The bundled fleets lie well inside, and outside when read backwards.
_MOST_QUADRATIC = 100  # the quadratic term over the other two
_LEAST_CONSTANT = 1e-3  # a constant that is not 0, over all three terms
_EXPONENT = (0.3, 20)  # exp_rate·p_max
_MOST_FREQUENCY = 10  # rad/MW
_MOST_READINGS = 1000

Reading = tuple[str, ...]  # a canonical column for each letter of a group


@dataclass(frozen=True, eq=False)
class Letter:
    """A lettered column: its heading, its figures, how many MW its unit of power is, and any name the user gave it."""

    heading: Heading
    figures: Floats
    megawatts: float
    named: str

    def read_as(self, column: str) -> Floats:
        return np.array(to_megawatts(column, self.figures.tolist(), self.megawatts))


def infer_letters(letters: Sequence[Letter], p_max: Floats, taken: Collection[str], has_cost: bool) -> dict[str, str]:
    """The canonical column for each heading that the user did not name.

    Args:
        letters: Every lettered column.
        p_max: In MW.
        taken: The columns that the table already has under other headings.
        has_cost: Whether the units have a cost curve apart from this table.
    """
    groups, taken = [], set(taken)
    for group in _groups(letters):
        if all(letter.named for letter in group):
            taken.update(letter.named for letter in group)
        else:
            groups.append(group)
    with np.errstate(all="ignore"):
        options = [list(_readings(group, p_max)) for group in groups]
    if unread := [group for group, readings in zip(groups, options, strict=True) if not readings]:
        raise _refusal(unread[:1], [])
    if math.prod(map(len, options)) > _MOST_READINGS:
        raise _refusal(groups, [])
    fitting = [choice for choice in itertools.product(*options) if _fit_together(groups, choice, taken)]
    # Units need a cost, so a curve that can be the cost is, unless they have one.
    if not has_cost and "cost_linear" not in taken:
        fitting = [choice for choice in fitting if any("cost_linear" in reading for reading in choice)] or fitting
    readings = [_by_heading(groups, choice) for choice in fitting]
    if len(readings) != 1:
        raise _refusal(groups, readings)
    return readings[0]


def columns_text(reading: Mapping[str, str]) -> str:
    return ",".join(f"{heading}={column}" for heading, column in reading.items())


def _groups(letters: Sequence[Letter]) -> Iterator[list[Letter]]:
    """Threes for polynomials, and what is left of each alphabet, which should be a pair."""
    for curve in dict.fromkeys(letter.heading.curve for letter in letters):
        for alphabet in (LATIN, GREEK):
            found = [
                letter for letter in letters if letter.heading.curve == curve and letter.heading.letter in alphabet
            ]
            found.sort(key=lambda letter: alphabet.index(letter.heading.letter))
            first = [letter for letter in found if letter.heading.letter in alphabet[:3]]
            cubic = [letter for letter in found[len(first) :] if letter.named.endswith("_cubic")]
            yield from filter(None, (first, cubic, [letter for letter in found[len(first) :] if letter not in cubic]))


def _readings(group: list[Letter], p_max: Floats) -> Iterator[Reading]:
    stated = {split_column(letter.named)[0] or letter.heading.curve for letter in group} - {""}
    if not stated and any(letter.heading.measure.is_money for letter in group):
        stated = {"cost"}
    elif not stated and any(letter.heading.measure.is_mass for letter in group):
        stated = {"emission"}
    if len(group) == 3 and len({letter.heading.letter for letter in group}) == 3:
        shapes: list[tuple[str, tuple[str, ...]]] = [
            (curve, POLYNOMIAL[:3]) for curve in stated or ("cost", "emission")
        ]
    elif len(group) == 2 and group[0].heading.letter not in (*LATIN[:3], *GREEK[:3]):
        shapes = [(curve, VALVE if curve == "cost" else EXPONENTIAL) for curve in stated or ("cost", "emission")]
    else:
        return
    for curve, terms in shapes:
        orders = [
            order
            for order in (terms, terms[::-1])
            if all(_allows(letter, curve, term) for letter, term in zip(group, order, strict=True))
        ]
        for order in orders:
            values = {
                term: letter.read_as(curve_column(curve, term)) for letter, term in zip(group, order, strict=True)
            }
            can_be_cost = "linear" not in values or np.mean(values["linear"] < 0) < 0.25
            if (len(orders) == 1 or _is_plausible(values, p_max)) and (stated or curve != "cost" or can_be_cost):
                yield tuple(curve_column(curve, term) for term in order)
                if np.array_equal(group[0].figures, group[-1].figures):
                    break  # both orders give the same curve


def _allows(letter: Letter, curve: str, term: str) -> bool:
    if letter.named:
        return letter.named == curve_column(curve, term)
    degree = letter.heading.measure.degree
    return degree is None or degree == degree_of(term)


def _is_plausible(values: Mapping[str, Floats], p_max: Floats) -> bool:
    if "exp_rate" in values:
        exponent = _typical(abs(values["exp_rate"]) * p_max)
        return exponent is None or _EXPONENT[0] <= exponent <= _EXPONENT[1]
    if "valve_frequency" in values:
        amplitude, frequency = (_typical(abs(values[term])) or 0 for term in VALVE)
        return frequency <= min(amplitude, _MOST_FREQUENCY)
    const, linear, quadratic = (abs(values[term]) * p_max**power for power, term in enumerate(POLYNOMIAL[:3]))
    steepness, share = _typical(quadratic / (const + linear)), _typical(const / (const + linear + quadratic))
    return (steepness is None or steepness <= _MOST_QUADRATIC) and (share is None or share >= _LEAST_CONSTANT)


def _typical(values: Floats) -> float | None:
    """The median of those above 0."""
    return float(np.median(values[values > 0])) if (values > 0).any() else None


def _fit_together(groups: Sequence[list[Letter]], choice: Sequence[Reading], taken: Collection[str]) -> bool:
    """No column comes twice, and a pair belongs to the curve of its own alphabet."""
    columns = [column for reading in choice for column in reading]
    if len({*columns, *taken}) < len(columns) + len(set(taken)):
        return False
    curves: dict[tuple[str, bool], str] = {}
    for group, reading in zip(groups, choice, strict=True):
        first, curve = group[0].heading, split_column(reading[0])[0]
        family = first.curve, first.letter in LATIN
        if len(group) == 3:
            curves.setdefault(family, curve)
        elif not any(letter.named for letter in group):
            usual = first.curve or ("cost" if first.letter in LATIN else "emission")
            if curve != curves.get(family, usual):
                return False
    return True


def _by_heading(groups: Sequence[list[Letter]], choice: Sequence[Reading]) -> dict[str, str]:
    return {
        letter.heading.text: column
        for group, reading in zip(groups, choice, strict=True)
        for letter, column in zip(group, reading, strict=True)
        if not letter.named
    }


def _refusal(groups: Sequence[list[Letter]], readings: Sequence[Mapping[str, str]]) -> InputError:
    labels = {letter.heading.text: letter.heading.label for group in groups for letter in group if not letter.named}
    listed = ", ".join(map(quoted, labels.values()))
    if readings:
        problem = f"the letters {listed} can be read in {len(readings)} ways"
    else:
        problem = f"no usual reading of the letters {listed} fits the table"
        readings = [_by_heading(groups, [_usual(group, order) for group in groups]) for order in (1, -1)]
    # The first and the last differ in both the order and the curve, if those are open.
    first, last = (columns_text({labels[text]: name for text, name in readings[end].items()}) for end in (0, -1))
    return InputError(
        f'{problem}. Say what they are, such as with columns="{first}" (--columns {first}), or else {last}'
    )


def _usual(group: list[Letter], order: int) -> Reading:
    """An example to show. Its order is a guess, so the message shows both."""
    curve = group[0].heading.curve or ("cost" if group[0].heading.letter in LATIN else "emission")
    terms = {1: ("cubic",), 2: VALVE if curve == "cost" else EXPONENTIAL, 3: POLYNOMIAL[:3]}.get(len(group), ())
    if not terms or (len(group) == 1 and order < 0):
        return ("ignore",) * len(group)
    if len(group) == 2 and group[0].heading.letter in ("a", "alpha"):
        terms = POLYNOMIAL[:2]
    return tuple(curve_column(curve, term) for term in terms[::order])
