"""Flags that would be dropped are refused, and a command that stops says what it has kept."""

from pathlib import Path

import pytest

import eedsim as eed

UNITS = "name,p_min,p_max,cost_linear,ramp_up,ramp_down\nA,0,300,10,30,30\nB,0,300,20,30,30\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve ieee30 --cap emission=0.2,emission=0.21", "has a name twice"),
        ("show units.csv --operating-point solved.m", "--operating-point needs a stored run"),
    ],
)
def test_a_flag_is_not_dropped(cli, line, message):
    Path("units.csv").write_text(UNITS)
    assert message in cli(line, status=2).err


def test_a_rolled_schedule_that_stops_says_where_its_first_periods_are(cli):
    Path("units.csv").write_text(UNITS)
    Path("load.csv").write_text("load\n200\n210\n220\n230\n580\n580\n")
    ran = cli("schedule units.csv --load load.csv --window 2 --lookahead 0 --out first.h5", status=1)
    assert ran.err.endswith("; the first 4 periods are kept in first.h5\n")
    assert eed.load_result("first.h5").problem.periods == 4
    assert "has no history" in cli("plot first.h5 --kind convergence", status=2).err
