"""A real scheduler and two worker processes, on the loopback interface only."""

import functools
import socket
import sys

import numpy as np
import pytest
from cluster import loopback_cluster
from study.parts import Scripted, assert_same_study, exit_once, lossless, quick, small_study

import eedsim as eed

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address():
    with loopback_cluster() as found:
        yield found


def test_dask_gives_the_same_bits(tmp_path, serial, address):
    assert_same_study(small_study().run(tmp_path, scheduler=address), serial)


def test_monte_carlo_on_dask(address):
    problem = lossless()
    arguments = problem, problem.repair(np.full(6, 45.0))[0], eed.Uncertainty(load=0.1)
    with eed.worker_pool(scheduler=address) as executor:
        here, there = (
            eed.monte_carlo(*arguments, samples=50_000, seed=1, **how) for how in ({}, {"executor": executor})
        )
    assert (here.mean, here.sd) == (there.mean, there.sd)


def test_a_lambda_reaches_dask_workers(tmp_path, address):
    problem = lossless(objectives=["cost", eed.Objective("water", lambda rows: rows[:, 0])])
    assert (
        eed.Study(problem, quick()).run(tmp_path, scheduler=address).result().front
        == quick().run(problem, seed=1).front
    )


def test_a_lost_worker_costs_no_run(tmp_path, address):
    study = eed.Study(lossless(), Scripted(functools.partial(exit_once, tmp_path / "died")), seeds=range(12))
    results = study.run(tmp_path / "a", scheduler=address)
    assert (tmp_path / "died").exists()
    assert_same_study(results, study.run(tmp_path / "b", workers=1))


def test_a_scheduler_that_does_not_answer(tmp_path):
    import dask

    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(eed.InputError, match="no Dask scheduler can be reached"):
            eed.Study(lossless()).run(tmp_path, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_dask_is_not_installed(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(eed.InputError, match=r"pip install .dask\[distributed\]"):
        eed.Study(lossless()).run(tmp_path, scheduler="tcp://127.0.0.1:1")
