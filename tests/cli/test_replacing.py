from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "line",
    [
        "solve ieee30 --points 3 --out new.h5",
        "montecarlo run.h5 --load 0.1 --samples 100 --out new.h5",
        "plot run.h5 --out new.png",
    ],
)
def test_out_says_when_it_replaces_a_file(cli, stored, line):
    assert "replaced" not in cli(line).err
    assert f"--out replaced an earlier file, '{line.split()[-1]}'" in cli(line).err


def test_a_command_that_fails_replaces_nothing(cli, stored):
    assert "replaced" not in cli("solve ieee30 --demand 9999 --out run.h5", status=1).err


def test_plot_says_when_it_replaces_a_file(cli):
    Path("map.png").touch()
    assert "--plot replaced an earlier file, 'map.png'" in cli("adequacy rts79 --samples 2 --plot map.png").err
