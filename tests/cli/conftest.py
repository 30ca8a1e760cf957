import csv
import io
import json
import shlex
from typing import NamedTuple

import pytest

import eedsim as eed
from eedsim.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def csv(self):
        return list(csv.DictReader(io.StringIO(self.out)))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EEDSIM_TRACEBACK", "1")

    def run(line, status=0):
        ran = Ran(main(shlex.split(line)), *capsys.readouterr())
        assert ran.status == status, ran.err
        return ran

    return run


@pytest.fixture
def stored(cli):
    """A run of the main job, in run.h5."""
    cli("solve ieee30 --points 30 --seed 1 --out run.h5")
    return eed.load_result("run.h5")
