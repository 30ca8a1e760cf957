"""What a column's heading says: a canonical name or a letter, and perhaps a unit of measure."""

import re
import unicodedata
from dataclasses import dataclass

from eedsim.errors import InputError
from eedsim.io.files import quoted
from eedsim.io.unit_columns import FLEET_COLUMNS, TERMS, VALVE, curve_column

LATIN = tuple("abcdef")
GREEK = ("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "xi", "lambda")
PER_UNIT = "p.u."
MEGAWATTS = {"mw": 1.0, "kw": 1e-3, "gw": 1e3}

_SPELT_OUT = str.maketrans(dict(zip("αβγδεζηξλ", (f" {name} " for name in GREEK), strict=True)) | {"#": " no "})
_ALIASES = {
    "name": "unitname generatorname genname unit units generator gen id unitid genid generatorid no unitno genno "
    "generatorno unitnumber number sno slno plant i",
    "bus": "busno busnumber busid genbus node",
    "fuel": "fueltype genfuel",
    "p_min": "pgmin pimin pgimin minp min minimum lower lowerlimit lowerbound lb minoutput minpower mingen "
    "mingeneration mincapacity minimumoutput minimumpower powermin",
    "p_max": "pgmax pimax pgimax maxp max maximum upper upperlimit upperbound ub maxoutput maxpower maxgen "
    "maxgeneration maxcapacity maximumoutput maximumpower powermax capacity",
    "p_previous": "p0 pi0 po pprev pinit pinitial previousoutput initialoutput",
    "ramp_up": "ur uri ru upramp rampuplimit rampuprate",
    "ramp_down": "dr dri rd downramp rampdownlimit rampdownrate",
    "prohibited_zones": "poz zones prohibitedzone prohibitedoperatingzones",
    "cost_const": "c0 a0 constantcost fixedcost noloadcost",
    "cost_linear": "c1 a1 linearcost",
    "cost_quadratic": "c2 a2 quadraticcost",
}
_COLUMNS = {alias: column for column, aliases in _ALIASES.items() for alias in aliases.split()}
_COLUMNS |= {column.replace("_", ""): column for column in (*FLEET_COLUMNS, "bus", *VALVE)}
_TERMS = {term.replace("_", ""): term for term in TERMS} | {"constant": "const", "lin": "linear", "quad": "quadratic"}
_CURVES = {name: name for name in ("cost", "emission", "nox", "sox", "so2", "co2")}
_CURVES |= {"fuelcost": "cost", "emissions": "emission"}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]((?:[^()\[\]]|\([^()]*+\))*+)[)\]]", re.DOTALL)
_TRAILING_POWER = re.compile(
    r"(.*?)(?:\s+in\s+|[\s_,/-]+|(?<=min)|(?<=max))([kmgt]?wh?|[km]var?|p\.? ?u\.?)", re.IGNORECASE
)
_TRAILING_RATE = re.compile(r"(.*?)[\s,]+(\S+/\S+)")
# These three match a unit of measure in lower case, without spaces and punctuation.
_POWER = re.compile(r"[kmg]w|pu")
_PER = re.compile(r"(?P<hour>h(?:r|our)?)?(?:(?P<power>[kmg]w|pu)(?P<degree>[0-9]?)(h(?:r|our)?)?(?P<late>[0-9]?))?")
_INVERSE = re.compile(r"([kmg]w|pu)[-−]1")
_OTHER_UNIT = re.compile(r"[/%]|\b(?:[kmgt]?(?:wh?|var?|v|j|watts?)|hp|deg|m*btu)\b", re.IGNORECASE)
_MONEY = re.compile(r"[$€£₹¥]|(?:usd|eur|gbp|inr|rs|rp)\b", re.IGNORECASE)
_MASS = re.compile(r"(?:t|tons?|tonnes?|kg|g|lbs?)(?: ?(?:co2|nox|so2|sox))?", re.IGNORECASE)


@dataclass(frozen=True)
class Measure:
    """A unit of measure, such as $/MW²h.

    Attributes:
        text: As written.
        power: "mw", "kw", "gw" or PER_UNIT; empty if it names none.
        quantity: What stands above the stroke in a rate per hour or per MW, such as "$", "kg" or "rad".
        degree: The power of P that a coefficient in this unit multiplies; None if it does not say.
    """

    text: str = ""
    power: str = ""
    quantity: str = ""
    degree: int | None = None

    @property
    def is_money(self) -> bool:
        return bool(_MONEY.search(self.quantity))

    @property
    def is_mass(self) -> bool:
        return bool(_MASS.fullmatch(self.quantity))

    @property
    def is_power(self) -> bool:
        return bool(self.power) and self.degree is None

    @property
    def is_unit(self) -> bool:
        """Whether it looks like a unit of any kind, unlike a remark such as "best"."""
        return bool(self.power or self.quantity or _OTHER_UNIT.search(self.text))

    def megawatts(self, base_mva: float | None, flag: str = "") -> float:
        """How many MW its unit of power is. With no such unit, the base decides, if there is one."""
        if self.power == PER_UNIT and base_mva is None:
            raise InputError(f"its values are per unit, so state the base: base_mva=100{flag and f' ({flag} 100)'}")
        return MEGAWATTS.get(self.power, base_mva or 1.0)


@dataclass(frozen=True)
class Heading:
    """A column's heading.

    Attributes:
        text: As written.
        label: Without the unit of measure.
        measure: That unit.
        column: The canonical column that the label names, if any.
        letter: Or else its letter, such as "a" or "alpha".
        curve: The curve that a letter is said to belong to, as in "cost_a".
    """

    text: str
    label: str
    measure: Measure
    column: str = ""
    letter: str = ""
    curve: str = ""

    @property
    def is_known(self) -> bool:
        return bool(self.column or self.letter)


def read_heading(text: str) -> Heading:
    label, measure = split_measure(text)
    parts = words(label)
    joined = "".join(parts)
    if joined in _COLUMNS:
        return Heading(text, label, measure, column=_COLUMNS[joined])
    if letter := _letter(joined):
        return Heading(text, label, measure, letter=letter)
    for ending, term in _TERMS.items():
        start = joined.removesuffix(ending)
        cut = next((cut for cut in range(1, len(parts)) if "".join(parts[:cut]) == start), 0) if start != joined else 0
        if start != joined and (curve := _CURVES.get(start, "_".join(parts[:cut]))):
            return Heading(text, label, measure, column=curve_column(curve, term))
    for prefix, curve in _CURVES.items():
        if len(parts) > 1 and (letter := _letter(joined.removeprefix(prefix)) or _letter(joined.removesuffix(prefix))):
            return Heading(text, label, measure, letter=letter, curve=curve)
    return Heading(text, label, measure)


def words(text: str) -> list[str]:
    """In lower case, without punctuation, and with Greek letters spelt out."""
    plain = unicodedata.normalize("NFKC", text[:200]).casefold().translate(_SPELT_OUT)
    return re.findall(r"[^\W_]+", plain)


def split_measure(text: str) -> tuple[str, Measure]:
    """The label and the unit of measure in a heading such as "Pmax (MW)" or "pmax_mw"."""
    if len(text) < 200:
        text = text.replace("（", "(").replace("）", ")")
        for pattern in (_BRACKETED, _TRAILING_RATE, _TRAILING_POWER):
            if (match := pattern.fullmatch(text)) and match[1]:
                return match[1], read_measure(match[2])
    return text, Measure()


def read_measure(text: str) -> Measure:
    """A unit that is not understood in full has its text and nothing else."""
    plain = re.sub(r"(?i)per[ -]unit", "pu", unicodedata.normalize("NFKC", text[:200]))
    above, stroke, below = plain.replace(" per ", "/").partition("/")
    above, top = above.strip(), re.sub(r"[\s.()\[\]^]", "", above.lower())
    if _POWER.fullmatch(top) and not stroke:
        return Measure(text, _power(top))
    if (inverse := _INVERSE.fullmatch(top)) and not stroke:
        return Measure(text, _power(inverse[1]), "1", 1)
    per = _PER.fullmatch(re.sub(r"[\s.()\[\]^*·⋅×/]|-(?![0-9])", "", below.lower()))
    if not per or not (per[0] or _MONEY.search(above) or _MASS.fullmatch(above)):
        return Measure(text)
    if first := _POWER.match(top):  # a ramp in MW/h, or breakpoints in MW, $/h
        rest = above.partition(",")[2].strip()
        understood = not per["power"] and (rest or first[0] == top)
        return Measure(text, _power(first[0]), rest, 0 if rest else None) if understood else Measure(text)
    if not per["power"]:
        return Measure(text, "", above or "1", 0)
    return Measure(text, _power(per["power"]), above or "1", int(per["degree"] or per["late"] or 1))


def _power(name: str) -> str:
    return PER_UNIT if name == "pu" else name


def check_unscaled(heading: Heading) -> None:
    """A heading such as "a (×10⁻³)" leaves open whether the figures have been multiplied or have yet to be."""
    if re.search(r"10|\de-?\d|%", unicodedata.normalize("NFKC", heading.measure.text).lower()):
        raise InputError(f"the heading {quoted(heading.text)} holds a scale factor; write the values out in full")


def _letter(joined: str) -> str:
    name = joined.removesuffix("coefficient").removesuffix("coeff").replace("lamda", "lambda")
    return next((form for form in (name, name.removesuffix("i")) if form in LATIN + GREEK), "")
