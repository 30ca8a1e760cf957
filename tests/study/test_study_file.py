import numpy as np
import pytest

import eedsim as eed

PROBLEM = '[problems.p]\ncase = "ieee30"\n'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "study.toml").write_text(text)
        return eed.Study.from_file(tmp_path / "study.toml")

    return read


def test_every_kind_of_key(read, tmp_path):
    eed.load_case("mishra14").save(tmp_path / "own.toml")
    (tmp_path / "day.csv").write_text("hour,demand\n1,200\n2,250\n")
    study = read("""
        runs = 3
        series = "day.csv"
        [problems.own]
        case = "own.toml"
        demand = 210
        losses = "none"
        objectives = ["cost"]
        [problems.noisy]
        case = "ieee30"
        uncertainty = { load = 0.1, participation = "range" }
        stochastic = { samples = 20, reliability = 0.9 }
        [optimizers.spea]
        generations = 5
        archive = { type = "ClusteredArchive", size = 10 }
        crossover = { type = "sbx", index = 15 }
        [optimizers.exact]
        type = "solve"
        points = 9
    """)
    assert repr(study) == "<Study of 2 problems × 2 periods × 2 optimizers × 3 seeds>"
    assert study.seeds == (1, 2, 3)
    np.testing.assert_array_equal(study.demands, [200, 250])
    own, noisy = study.problems.values()
    assert (own.case, own.losses, own.objective_names) == (eed.load_case("mishra14", demand=210), "none", ("cost",))
    assert (noisy.uncertainty, noisy.settings["samples"]) == (eed.Uncertainty(load=0.1, participation="range"), 20)
    spea = eed.SPEA(generations=5, archive=eed.ClusteredArchive(10), crossover=eed.operators.SBX(index=15))
    assert study.optimizers["spea"].settings == spea.settings
    assert study.optimizers["exact"].keywords == {"points": 9}


def test_the_least_study(read):
    study = read(PROBLEM)
    assert (study.optimizers, study.seeds, study.demands) == ({"solve": eed.solve}, (1,), None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there are no problems"),
        ("[problems", "not valid TOML"),
        ("format = 2\n" + PROBLEM, "upgrade eedsim"),
        ("seed = [1]\n" + PROBLEM, "did you mean 'seeds'"),
        ("seeds = 5\n" + PROBLEM, "runs = 10"),
        ("seeds = [1]\nruns = 2\n" + PROBLEM, "given together"),
        ('demands = ["a"]\n' + PROBLEM, "demands is"),
        ('series = "none.csv"\n' + PROBLEM, "there is no file"),
        ("problems = 1", "allowed: a table"),
        ("[problems.p]", r"\[problems.p\]: case is missing"),
        ('[problems.p]\ncase = "ieee31"', "did you mean 'ieee30'"),
        (PROBLEM + 'loses = "ac"', "did you mean 'losses'"),
        (PROBLEM + "demand = 950", "demand"),
        (PROBLEM + "uncertainty = { lod = 0.1 }", "did you mean 'load'"),
        (PROBLEM + "uncertainty = { load = 0.1 }\nstochastic = { sample = 5 }", "did you mean 'samples'"),
        (PROBLEM + "stochastic = { samples = 5 }", "needs an uncertainty"),
        (PROBLEM + "[optimizers.nsga3]", r"\[optimizers.nsga3\]: the optimizer is 'nsga3'"),
        (PROBLEM + "[optimizers.nsga2]\npopulaton = 5", "did you mean 'population'"),
        (PROBLEM + "[optimizers.nsga2]\npopulation = 1", "population is 1"),
        (PROBLEM + '[optimizers.nsga2]\ncrossover = { type = "SBX", indx = 1 }', "did you mean 'index'"),
        (PROBLEM + '[optimizers.nsga2]\narchive = { type = "Topsis" }', "the type of archive"),
        (PROBLEM + "[optimizers.solve]\npoints = 0", "points is 0"),
    ],
)
def test_a_bad_file_is_refused(read, text, message):
    with pytest.raises(eed.InputError, match=rf"study\.toml: .*{message}"):
        read(text)


def test_a_list_of_tables_is_found_beside_the_study_file(read, tmp_path):
    (tmp_path / "power.csv").write_text("Plant,C1,C2,C3,C4,C5,C6\n1,0,0,0,0,10,0\n")
    (tmp_path / "limits.csv").write_text("Plant,Vmax,Qmax,Vini,Vend\n1,100,15,50,50\n")
    (tmp_path / "inflows.csv").write_text("H1\n" + "5\n" * 24)
    study = read("""
        [problems.day]
        case = "hydro4"
        reservoirs = ["power.csv", "limits.csv"]
        inflows = "inflows.csv"
        [problems.day.schedule]
    """)
    assert [lake.volume_max for lake in study.problems["day"].case.reservoirs] == [100]
