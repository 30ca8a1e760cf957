"""The command gives what the library does."""

from pathlib import Path

import pytest
from makers.years import PACE, windy_days

import eedsim as eed

LINE = "simulate days.h5 --window 6 --lookahead 4 --load-error 0.05 --samples 3 --seed 1"
NOISE = eed.Uncertainty(outages=True, load=0.05)


def test_the_totals_and_their_change_from_a_baseline_are_the_librarys(cli):
    problem = windy_days(0, 12)
    PACE.run(problem).save("days.h5")
    priced = windy_days(0, 12, prices={"emission": 40})
    stats = eed.simulate(priced, NOISE, samples=3, seed=1, optimizer=PACE, baseline=problem, fast_start=["G2"])
    line = f"{LINE} --price emission=40 --baseline days.h5 --fast-start G2"
    found = cli(f"{line} --json --out years.h5 --plot months.png").json
    assert found["mean"] == stats.mean == eed.load_simulation("years.h5").mean
    assert found["change"]["mean"] == stats.change.mean
    assert found["by_month"]["1"]["mean"] == stats.by_month[1].mean
    assert Path("months.png").stat().st_size
    assert "\n\nthe change from the baseline\n" in cli(line).out
    (row,) = cli(f"{line} --csv").csv
    assert float(row["change in emission mean (t)"]) == pytest.approx(stats.change.mean["emission"])
    assert f"{stats.change.mean['emission']:.6g} +- " in cli(line).out


def test_a_front_has_a_table_a_point_and_a_cap_its_chance(cli):
    plain = PACE.run(windy_days(0, 12))
    plain.save("days.h5")
    assert "point 1" in cli(f"{LINE} --points 2 --plot front.png").out
    assert len(cli(f"{LINE} --points 2 --csv").csv) == 2
    assert "emission cap" in cli(f"{LINE} --cap emission={plain.front.objectives[0, 1] + 1}").out


def test_one_objective_is_drawn_by_month_however_many_points_are_asked_for(cli):
    PACE.run(windy_days(0, 12, objectives="cost")).save("days.h5")
    for points in (1, 2):
        cli(f"{LINE} --points {points} --plot {points}.png")
    assert Path("2.png").read_bytes() == Path("1.png").read_bytes()
