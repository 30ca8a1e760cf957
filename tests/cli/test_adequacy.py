"""The command gives what the library does."""

from pathlib import Path

import numpy as np
import pytest
from makers.shortages import two_islands

import eedsim as eed


def test_the_indices_by_area_and_a_credit_are_the_librarys(cli):
    case = two_islands(0, "ggdf")[0].case
    case.save("grid.toml")
    loads = {name: np.linspace(100, peak, 24) for name, peak in (("a.csv", 200), ("b.csv", 240))}
    for name, load in loads.items():
        np.savetxt(name, load, header="load", comments="")
    line = "adequacy grid.toml --security ggdf --load a.csv --load-years a.csv b.csv --load-error 0.05 --persistence 3"
    line += " --samples 20 --seed 1"
    problem = eed.ScheduleProblem(case, loads["a.csv"], losses="none", security="ggdf", shed_cost=1)
    noise = eed.Uncertainty(outages=True, load=0.05, persistence=3, years=[{"load": load} for load in loads.values()])
    risk = eed.adequacy(problem, noise, samples=20, seed=1)
    found = cli(f"{line} --credit G3 --json --out years.h5 --plot map.png").json
    assert found["mean"] == risk.mean == eed.load_adequacy("years.h5").mean
    assert found["by_area"]["2"]["mean"] == risk.by_area[2].mean
    assert found["credit"]["mw"] == eed.capacity_credit(problem, "G3", noise, samples=20, seed=1).mw
    assert Path("map.png").stat().st_size
    rows = cli(f"{line} --csv").csv
    assert [row["area"] for row in rows] == ["all", "1", "2", "3"]
    assert float(rows[3]["unserved mean (MWh)"]) == pytest.approx(risk.by_area[3].mean["unserved"])
    assert f"{risk.by_area[1].mean['unserved']:.4g} +- " in cli(line).out


def test_a_rate_without_a_repair_time_names_the_flag(cli):
    assert "--repair-hours" in cli("adequacy deed5 --outages 0.1", 2).err


@pytest.mark.parametrize("command", ["adequacy", "simulate"])
def test_a_plot_that_cannot_be_written_is_refused_before_the_run(cli, command):
    assert "not a file in a folder that exists" in cli(f"{command} rts79 --plot nowhere/map.png", 2).err
