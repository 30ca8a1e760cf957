"""What becomes of a flag that has no effect or is overruled, and of the work of a command that stops."""

from pathlib import Path

import eedsim as eed

UNITS = "name,p_min,p_max,cost_linear,ramp_up,ramp_down\nA,0,300,10,30,30\nB,0,300,20,30,30\n"


def test_a_table_has_no_operating_point_to_save(cli):
    Path("units.csv").write_text(UNITS)
    assert "solved.m is not saved" in cli("show units.csv --operating-point solved.m").err
    assert not Path("solved.m").exists()


def test_the_last_cap_of_a_name_counts(cli):
    def chosen(cap):
        return cli(f"solve ieee30 --losses none --points 20 --json --cap {cap}").json["choice"]

    assert chosen("emission=0.2,emission=0.21") == chosen("0.21") != chosen("0.2")


def test_a_rolled_schedule_that_stops_says_where_its_first_periods_are(cli):
    Path("units.csv").write_text(UNITS)
    Path("load.csv").write_text("load\n200\n210\n220\n230\n580\n580\n")
    ran = cli("schedule units.csv --load load.csv --window 2 --lookahead 0 --out first.h5", status=1)
    assert ran.err.endswith("; the first 4 periods are kept in first.h5\n")
    assert eed.load_result("first.h5").problem.periods == 4
    assert "has no history" in cli("plot first.h5 --kind convergence", status=2).err
