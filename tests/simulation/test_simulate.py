"""Many simulated years: their fronts and baselines, and the same bits when they are shared out, stopped or stored."""

import tracemalloc

import h5py
import numpy as np
import pytest
from makers.cluster import loopback_cluster
from makers.years import NOISE, PACE, Stopping, windy_days

import eedsim as eed


def figures(stats):
    months = [own.mean for own in stats.by_month.values()]
    change = stats.change and stats.change.mean
    return repr([stats.mean, stats.mean_error, stats.cvar(0.5), months, change, stats.broken])


def run(price=40, **options):
    priced = windy_days(1, 14, prices={"emission": price})
    return eed.simulate(
        priced, NOISE, **{"samples": 6, "seed": 2, "optimizer": PACE, "baseline": windy_days(1, 14)} | options
    )


@pytest.fixture(scope="module")
def alone():
    return run(threads=1)


def test_threads_and_workers_give_the_same_bits_and_a_file_keeps_them(alone, tmp_path):
    store = eed.SampleFile(tmp_path / "years.h5")
    assert figures(run(threads=3, store=store)) == figures(alone)
    loaded = eed.load_simulation(store.path)
    assert figures(loaded) == figures(alone)
    np.testing.assert_array_equal(loaded.sample(4).front.dispatch, alone.sample(4).front.dispatch)
    with h5py.File(store.path) as file:
        assert file["samples/values"][0, 4, :2] == pytest.approx(alone.sample(4).front.objectives[0])
    with pytest.raises(eed.InputError, match="not from adequacy"):
        eed.load_adequacy(store.path)
    with eed.worker_pool(workers=2) as pool:
        assert figures(run(executor=pool)) == figures(alone)


def test_a_dask_cluster_gives_the_same_bits(alone):
    pytest.importorskip("distributed")
    with loopback_cluster() as address, eed.worker_pool(scheduler=address) as pool:
        assert figures(run(executor=pool)) == figures(alone)


def test_an_interrupted_run_goes_on_only_as_itself(alone, tmp_path):
    store = eed.SampleFile(tmp_path / "years.h5")
    with Stopping(1) as pool, pytest.raises(KeyboardInterrupt):
        run(executor=pool, store=store)
    for other in ({"baseline": windy_days(2, 14)}, {"fast_start": []}, {"optimizer": eed.RollingHorizon()}):
        with pytest.raises(eed.InputError, match="an unfinished run with other data"):
            run(store=store, **other)
    with Stopping(1) as pool, pytest.warns(eed.EedsimWarning, match="goes on"):
        assert figures(run(executor=pool, store=store, seed=None)) == figures(alone)


def test_a_baseline_meets_the_same_years(alone):
    base = eed.simulate(windy_days(1, 14), NOISE, samples=6, seed=2, optimizer=PACE)
    assert alone.baseline.mean == pytest.approx(base.mean)
    saved = [(alone.sample(k).front.objectives - base.sample(k).front.objectives)[0, 1] for k in range(6)]
    assert alone.change.mean["emission"] == pytest.approx(np.mean(saved))
    assert alone.change.mean_error["emission"] == pytest.approx(np.std(saved, ddof=1) / np.sqrt(6))
    penalties = 5000 * (alone.mean["unserved"] + alone.mean["surplus"]) + 200 * alone.mean["shortfall"]
    assert alone.mean["cost"] == pytest.approx(alone.mean["operating_cost"] + 40 * alone.mean["emission"] + penalties)


def test_each_point_of_a_front_is_operated_at_its_own_price():
    optimizer = eed.RollingHorizon(window=6, lookahead=4, points=3)
    stats = eed.simulate(windy_days(0, 24), eed.Uncertainty(load=0.002), samples=3, seed=1, optimizer=optimizer)
    plain = stats.plain.front.objectives
    assert len(plain) > 1
    assert stats.mean["emission"] == pytest.approx(plain[:, 1], rel=0.02)
    assert (stats.quantile(0.05)["emission"] < stats.quantile(0.95)["emission"]).all()
    assert stats.sample(0, point=1).front.objectives[0, 1] == pytest.approx(plain[1, 1], rel=0.02)
    with pytest.raises(eed.InputError, match="point"):
        stats.sample(0)


def test_memory_does_not_grow_with_the_years():
    problem = windy_days(0, 6)
    peaks = []
    for samples in (1, 3, 15):
        tracemalloc.start()
        eed.simulate(problem, eed.Uncertainty(load=0.01), samples=samples, seed=1, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]
