"""load_case: one entry for every kind of case."""

import difflib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from eedsim._checks import as_path
from eedsim.errors import InputError
from eedsim.io import matpower, psse
from eedsim.io.assembly import case_with_heat_demand, case_with_kron, case_with_table, require_links
from eedsim.io.emission_factors import with_emission_factors
from eedsim.io.figures import heat_figure
from eedsim.io.files import HDF5_SUFFIXES, check_base, located
from eedsim.io.ignoring import Ignored, check_dc_lines, check_ignore, without_ignored
from eedsim.io.pandapower import is_pandapower, read_pandapower
from eedsim.io.pglib_uc import is_pglib_uc
from eedsim.io.pypsa import is_pypsa, read_pypsa
from eedsim.io.tables import sources
from eedsim.io.tables.plants.renewables import case_with_renewables
from eedsim.io.tables.plants.reservoirs import case_with_reservoirs
from eedsim.io.tables.units.areas import is_by_area, total_of, with_areas
from eedsim.io.toml.case_reader import read_case_file
from eedsim.model import Case

_SUFFIXES = (".toml", *matpower.SUFFIXES, psse.SUFFIX, ".json", ".nc", *filter(None, sources.SUFFIXES))
_PACKAGE = Path(__file__).resolve().parents[1]
# Inside the package once installed, and beside it in a checkout.
_DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def bundled_cases() -> tuple[str, ...]:
    """The names of the cases that come with eedsim, each of which `load_case` accepts."""
    return tuple(sorted(path.stem for path in _DATA.glob("*.toml")))


def load_case(
    source: Any,
    *,
    demand: float | Mapping[Any, float] | None = None,
    heat_demand: Any = None,
    units: Any = None,
    columns: Mapping[str, str] | Sequence[str] | str | None = None,
    base_mva: float | None = None,
    emission_factors: Mapping[str, float] | None = None,
    kron: Any = None,
    kron_base_mva: float | None = None,
    reservoirs: Any = None,
    inflows: Any = None,
    renewables: Any = None,
    ignore: Sequence[str] | str | None = None,
    dc_lines: Literal["fixed", "links"] | None = None,
) -> Case:
    """Read a case. Whatever is assumed or ignored on the way is reported as an EedsimWarning.

    A table is a .csv, .tsv, .txt or .xlsx file, a DataFrame, a dict of columns, a list of dicts or an array.

    Args:
        source: A name from `bundled_cases()`, a .toml case file, a MATPOWER .m or .mat file, a PYPOWER dictionary,
            a PSS/E .raw file, a pandapower net or its .json, a PyPSA network or its folder or .nc, a table of units,
            a list of such tables, or a Case to add to.
            pandapower imports and builds the objects that a .json file names, so read only one that you trust.
        demand: In MW; a table of units needs it. A network's loads are scaled to it at constant power factor.
            By area, as {1: 300, 2: 450}, it splits the units into the areas of their table's column "area".
        heat_demand: In MWth, which units that give heat need. For a schedule it may be a series, or "FILE:COLUMN".
        units: A table that adds to or overrides the source's units, row by row.
        columns: What the unit table's columns are: {"a": "cost_quadratic"} or "a=cost_quadratic,b=cost_linear" by
            heading, or a name for each column in order. The name "ignore" skips a column.
        base_mva: The base, if the unit table is in per unit. Columns whose headings say MW stay in MW.
        emission_factors: In t/MWh by fuel, such as {"coal": 1.0}; they make the curve "emission".
        kron: Loss coefficients: a Kron, or a table of B with B0 and B00 below it if there are any.
        kron_base_mva: The base, if those coefficients are in per unit.
        reservoirs: A table of hydro plants, or several that add columns to one another; or a list of Reservoir.
        inflows: A table of the reservoirs' natural inflows, with a row a period.
        renewables: One or more tables of wind and solar plants with their distributions and costs; or a list of
            Renewable. docs/hydro.md and docs/wind-costs.md list the columns.
        ignore: Parts of a network file to go on without, as a list or as "reserves,angle_limits": those that eedsim
            refuses because it does not model them, or those that it does model. docs/networks.md and
            docs/other-tools.md list the names.
        dc_lines: What the DC lines of MATPOWER and pandapower become: "fixed" injections, or "links" whose flows are
            chosen. By default they are fixed, unless a MATPOWER case has toggle_dcline on; pandapower's need a choice.

    Raises:
        InputError: Naming the file, the line or element, the value found and what is allowed.
    """
    by_area = demand if is_by_area(demand) else None
    total = None if demand is None else total_of(demand)
    heat_demand = heat_figure(heat_demand)
    base_mva = check_base("base_mva", base_mva)
    kron_base_mva = check_base("kron_base_mva", kron_base_mva)
    if kron is None and kron_base_mva is not None:
        raise InputError("kron_base_mva is the base of kron= (--kron), which is not given")
    case = _read_whole_case(source, total, check_ignore(ignore), dc_lines, heat_demand)
    if case is None:
        # With two tables, `columns` and `base_mva` describe the one given as `units`.
        own = units is None
        case = case_with_table(
            None, source, columns if own else None, base_mva if own else None, demand if own else total, heat_demand
        )
    elif units is None and (columns is not None or base_mva is not None):
        name = "base_mva" if columns is None else "columns"
        raise InputError(f"{name} describes a unit table, but neither the source nor units= (--units) is one")
    elif units is None and by_area is not None:
        if case.network is None or not case.network.areas_only:
            raise InputError("the demand is by area, so a table must give each unit's area: units=... (--units)")
        case = with_areas(case, case.network.generators.bus.tolist(), by_area)
    if units is not None:
        case = case_with_table(case, units, columns, base_mva, by_area)
    if emission_factors is not None:
        case = with_emission_factors(case, emission_factors)
    if total is not None and by_area is None:
        case = case.with_demand(total)
    if heat_demand is not None:
        case = case_with_heat_demand(case, heat_demand)
    if reservoirs is not None or inflows is not None:
        case = case_with_reservoirs(case, reservoirs, inflows)
    if renewables is not None:
        case = case_with_renewables(case, renewables)
    return case if kron is None else case_with_kron(case, kron, kron_base_mva)


def path_of(source: Any) -> Path:
    """Return the source's path. A bundled case takes precedence over a file or a folder of the same name."""
    return _DATA / f"{source}.toml" if source in bundled_cases() else as_path("source", source)


def _read_whole_case(
    source: Any, demand: float | None, given: Ignored, dc_lines: str | None, heat_demand: Any
) -> Case | None:
    """Return the case that the source holds, or None if it is only a table of units."""
    ignored, as_links = check_dc_lines(dc_lines, given)
    if isinstance(source, Case):
        case = without_ignored(source, ignored)
        return require_links(case) if as_links else case
    if sources.is_path(source):
        source = _checked_path(path_of(source))
    if is_pypsa(source):
        return read_pypsa(source, ignored, schedule=False)[0]
    if is_pglib_uc(source):
        with located(source):
            raise InputError("a case of PGLib-UC is a whole schedule; read it with load_schedule (`eedsim schedule`)")
    if is_pandapower(source):
        return read_pandapower(source, ignored, as_links)
    if isinstance(source, Path) and source.suffix.lower() == ".toml":
        return read_case_file(source, demand, given, dc_lines, heat_demand)
    if isinstance(source, Path) and source.suffix.lower() in matpower.SUFFIXES:
        return matpower.read_matpower(source, ignored, as_links)
    if isinstance(source, Path) and source.suffix.lower() == psse.SUFFIX:
        case = psse.read_psse(source, ignored)
        return require_links(case) if as_links else case
    if isinstance(source, Mapping) and ("baseMVA" in source or "branch" in source):
        with located("the PYPOWER dictionary"):
            return matpower.read_dictionary(source, ignored, as_links)
    if isinstance(source, Mapping) and "ext_grid" in source:
        raise InputError("this is a dictionary of pandapower's tables; allowed: the net itself, or its .json file")
    return None


def _checked_path(path: Path) -> Path:
    """Return the path, if it exists and is of a kind that can hold a case."""
    with located(path):
        if not os.path.exists(path):
            close = [name for suffix in _SUFFIXES if os.path.isfile(name := f"{path}{suffix}")]
            close += difflib.get_close_matches(path.stem.lower(), bundled_cases(), n=1, cutoff=0.75)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            raise InputError(f"no such file, nor one of the bundled cases: {', '.join(bundled_cases())}{hint}")
        suffix = path.suffix.lower()
        if suffix in HDF5_SUFFIXES:
            raise InputError("this is not a case; that of a stored run is load_result(path).problem.case")
        if suffix and suffix not in _SUFFIXES and not path.is_dir():
            raise InputError(f"{suffix} files are not read; allowed: {', '.join(_SUFFIXES)}")
    return path
