"""A real scheduler and two worker processes, on the loopback interface only."""

import functools
import socket
import sys
import warnings

import numpy as np
import pytest
from makers.cluster import local_cluster, loopback_cluster
from makers.small_day import day
from makers.studies import Scripted, assert_same_study, exit_on, exit_once, lossless, quick, small_study

import eedsim as eed
from eedsim import _parallel

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address():
    with loopback_cluster() as found:
        yield found


def test_dask_gives_the_same_bits(tmp_path, serial, address):
    assert_same_study(small_study().run(tmp_path, scheduler=address), serial)


def test_a_schedule_on_dask(tmp_path, address):
    problem, method = day(p_min=[90, 90, 0], commitment=True), eed.EpsilonConstraint(points=3)
    assert eed.Study(problem, method).run(tmp_path, scheduler=address).result().front == method.run(problem).front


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


def test_only_the_run_that_ends_its_worker_fails(tmp_path):
    """With one worker, the next run always waits on it, and Dask blames that one too."""
    study = eed.Study({"p": lossless()}, Scripted(functools.partial(exit_on, 0)), seeds=range(3))
    with local_cluster(1, allowed_failures=0) as cluster, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*has no workers")  # while a busy machine restarts it
        results = study.run(tmp_path, scheduler=cluster.scheduler_address)
    assert (len(results), list(results.failures)) == (2, [("p", "scripted", 0, None)])


@pytest.mark.parametrize("work", ["study", "monte_carlo", "worker_pool"])
def test_a_scheduler_with_no_workers_gets_a_notice(tmp_path, monkeypatch, work):
    monkeypatch.setattr(_parallel, "RECOUNT_SECONDS", 0.01)
    problem = lossless()
    arguments = problem, problem.repair(np.full(6, 45.0))[0], eed.Uncertainty(load=0.1)
    with local_cluster(0) as cluster, cluster.get_client() as client:
        executor = client.get_executor(pure=False)
        start = {
            "study": lambda: eed.Study(problem, quick()).run(tmp_path, executor=executor),
            "monte_carlo": lambda: eed.monte_carlo(*arguments, samples=100, executor=executor),
            "worker_pool": lambda: eed.Study(problem, quick()).run(tmp_path, scheduler=cluster.scheduler_address),
        }[work]
        with warnings.catch_warnings(action="error"), pytest.raises(eed.EedsimWarning, match="has no workers"):
            start()


def test_so_does_one_that_loses_its_last_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(_parallel, "_RESTART_SECONDS", 0)
    monkeypatch.setattr("eedsim.study.tasks.RECOUNT_SECONDS", 0)
    monkeypatch.setattr("eedsim.study.tasks._TICK_SECONDS", 0.01)  # or the worker is back before it is missed
    study = eed.Study(lossless(), Scripted(functools.partial(exit_once, tmp_path / "died")), seeds=[5])
    with local_cluster(1) as cluster, pytest.warns(eed.EedsimWarning, match="has no workers") as notices:
        assert len(study.run(tmp_path / "s", scheduler=cluster.scheduler_address)) == 1
    assert [notice.category for notice in notices].count(eed.EedsimWarning) == 1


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
