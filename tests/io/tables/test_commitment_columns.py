"""The columns of commitment and reliability are read, or refused by the calls that they would change."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from makers.reading import SAMPLES, noticed

import eedsim as eed
from eedsim.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::eedsim.errors.EedsimWarning")

UNITS = {"p_min": [40, 1], "p_max": [100, 80], "cost_linear": [10, 50], "min_down": [3, 1]}
INF = np.inf
CALLS = {
    "period": lambda case: eed.Problem(case),
    "schedule": lambda case: eed.ScheduleProblem(case, [90, 100]),
    "commitment": lambda case: eed.ScheduleProblem(case, [90, 100], commitment=True),
    "reserves": lambda case: eed.Problem(case, reserves=[eed.Reserve(5)]),
    "outages": lambda case: eed.monte_carlo(eed.Problem(case), [80, 10], eed.Uncertainty(outages=True), samples=4),
}


def case_of(columns, /, **options):
    return eed.load_case(UNITS | columns, demand=90, **options)


def least_cost(problem):
    return eed.solve(problem, points=1).front.objectives[0, 0]


def offered(refusal):
    return re.findall(r'columns="(.*?)"', str(refusal.value))


@pytest.mark.parametrize(
    ("columns", "fields"),
    [
        ({"Initial status (h)": [-1, 5]}, {"on_before": [0, 1], "hours_before": [1, 5]}),
        ({"Ini. State": [8, -5]}, {"on_before": [1, 0], "hours_before": [8, 5]}),
        ({"status": [1, -1]}, {"on_before": [1, 0], "hours_before": [1, 1]}),
        ({"InitialStatus (min)": [-90, None]}, {"on_before": [0, np.nan], "hours_before": [1.5, INF]}),
        ({"initial status": [0, 1]}, {"on_before": [0, 1], "hours_before": [INF, INF]}),
        ({"initial state": ["ON", "off"], "hours_before": [2, 3]}, {"on_before": [1, 0], "hours_before": [2, 3]}),
        ({"up_time_before": [4, 0], "down_time_before": [0, 2]}, {"on_before": [1, 0], "hours_before": [4, 2]}),
        ({"up_time_before": [4, 0]}, {"on_before": [1, 0], "hours_before": [4, INF]}),
        ({"unit_on_t0": [1, 0], "time_up_t0": [4, 0], "time_down_t0": [0, 2]}, {"hours_before": [4, 2]}),
        ({"Must run": ["yes", "no"]}, {"must_run": [1, 0]}),
        ({"committable": [True, False]}, {"must_run": [0, 1]}),
        ({"Shut-down cost ($)": [7, None]}, {"shutdown_cost": [7, 0]}),
        ({"Stop cost ($/MW)": [2, 3]}, {"shutdown_cost": [200, 240]}),
        ({"Start_Cost_per_MW": [2, 3]}, {"startup_cost": [200, 240]}),
        ({"Start-up cost (€/kW)": [0.002, 0.003]}, {"startup_cost": [200, 240]}),
        ({"Start cost ($/MW/start)": [2, 3]}, {"startup_cost": [200, 240]}),
        (
            {"ramp_startup_limit": [50, 9], "SD ramp (%)": [60, 50]},
            {"startup_limit": [50, 9], "shutdown_limit": [60, 40]},
        ),
        ({"Start-up limit (kW)": [50e3, None]}, {"startup_limit": [50, INF]}),
        ({"hot_cost": [900, 0], "cold_cost": [900, 0]}, {"startup_cost": [900, 0], "startup_steps": [[], []]}),
        ({"Cold start cost": [900, 5]}, {"startup_cost": [900, 5]}),
        ({"HSC": [5, 1], "CSC": [9, 2], "CSH": [4, 0]}, {"startup_steps": [[[8, 9]], [[2, 2]]]}),
        (
            {"Hot start ($)": [5, 1], "Cold start ($)": [9, 1], "Cold start (h)": [4, None]},
            {"startup_steps": [[[8, 9]], []]},
        ),
        ({"startup_cost": [5, 1], "cold_cost": [9, 2], "cold_after": [4, 1]}, {"startup_cost": [5, 2]}),
        (
            {f"{tier} start cost ($/MW)": [cost, 0] for tier, cost in (("Hot", 1), ("Warm", 2), ("Cold", 3))}
            | {"Warm start hours": [8, 8], "Cold start hours": [48, 48]},
            {"startup_cost": [100, 0], "startup_steps": [[[8, 200], [48, 300]], []]},
        ),
        ({"startup_steps": ["[5, 20] [9, 30]", ""]}, {"startup_steps": [[[5, 20], [9, 30]], []]}),
        ({"EFORd (%)": [5, 10]}, {"outage_rate": [0.05, 0.1]}),
        ({"FOR": [5, 0.5]}, {"outage_rate": [0.05, 0.005]}),
        ({"Start cost (hot)": [5, 1], "Start cost (cold)": [9, 1], "Tcold": [4, 0]}, {"startup_cost": [5, 1]}),
        ({"FOR": [0.05, 0.1], "MTTR (days)": [2, 1]}, {"repair_hours": [48, 24]}),
        ({"FOR": [0.05, 0.1], "MTTF": [950, 450]}, {"repair_hours": [50, 50]}),
        ({"failure rate (1/yr)": [2, 0], "repair rate (1/yr)": [365, 0]}, {"repair_hours": [24, 0]}),
        ({"failure rate": [1, 1], "repair rate": [19, 9]}, {"repair_hours": [0, 0]}),
        ({"repair_hours": [50, None]}, {"repair_hours": [50, 0]}),
        ({"Unavailability": [0.05, 0.1]}, {"outage_rate": [0.05, 0.1]}),
        ({"MTTF (h)": [950, 0], "MTTR": [50, 0]}, {"outage_rate": [0.05, 0]}),
        ({"MTTF (days)": [19, 9], "Repair time (h)": [24, 24]}, {"outage_rate": [0.05, 0.1]}),
        ({"failure rate": [1, 1], "repair rate": [19, 9]}, {"outage_rate": [0.05, 0.1]}),
        ({"Failure rate (1/yr)": [1, 0], "MTTR (h)": [8760 / 19, 5]}, {"outage_rate": [0.05, 0]}),
        ({"FOR": [0.02, None], "MTTF": [950, 450], "MTTR": [50, 50]}, {"outage_rate": [0.02, 0.1]}),
    ],
)
def test_columns_as_people_write_them(columns, fields):
    case = case_of(columns)
    assert not case.unread
    for name, expected in fields.items():
        if name == "startup_steps":
            assert [steps.tolist() for steps in case.fleet.startup_steps] == expected
        else:
            np.testing.assert_allclose(getattr(case.fleet, name), expected)


@pytest.mark.parametrize(
    ("columns", "refusing"),
    [
        ({"hot_cost": [5, 1], "cold_cost": [9, 2]}, ["commitment"]),
        ({"hot_cost": [9, 2], "cold_cost": [5, 1], "cold_hrs": [2, 2]}, ["commitment"]),
        ({"Initial status (h)": [-1, 0]}, ["commitment"]),
        ({"Initial status (h)": [-1, 2], "p_previous": [50, 10]}, ["commitment"]),
        ({"Initial status": [1, 1], "min_up": [4, 4]}, ["commitment"]),
        ({"status": [8, 5]}, ["commitment"]),
        ({"UT": [8, 5]}, ["commitment"]),
        ({"Min up time (days)": [1, 2]}, ["commitment"]),
        ({"Max up time": [8, 5]}, ["commitment"]),
        ({"Max starts per day": [2, 3]}, ["commitment"]),
        ({"Start fuel (GJ)": [80, 50]}, ["commitment"]),
        ({"Start-up cost (k$)": [8, 5]}, ["commitment"]),
        ({"Start-up limit": [0, 0]}, ["commitment"]),
        ({"Shutdown cost": [5, "tbd"]}, ["commitment"]),
        ({"Max energy (MWh)": [800, None]}, ["schedule", "commitment"]),
        ({"Annual energy limit (GWh)": [8, 9]}, ["schedule", "commitment"]),
        ({"e_sum_max": [800, INF]}, ["schedule", "commitment"]),
        ({"Reservoir (MWh)": [800, 0]}, ["schedule", "commitment"]),
        ({"Ramp (MW/day)": [30, 20]}, ["schedule", "commitment"]),
        ({"Max reserve (MW)": [8, 9]}, ["reserves"]),
        ({"FOR": [200, 400]}, ["outages"]),
        ({"hc": [1, 2], "cc": [3, 4], "tcold": [1, 2]}, ["commitment"]),
        ({"Emax": [800, 90]}, ["schedule", "commitment"]),
        ({"FOR": [0.05, "n/a"]}, ["outages"]),
        ({"MTTF": [950, "NA"], "MTTR": [50, "NA"]}, ["outages"]),
        ({"MTTF": [950, 450], "MTTR": [50, None]}, ["outages"]),
        ({"MTTR": [50, 50]}, ["outages"]),
        ({"MTBF": [900, 950], "MTTR": [50, 50]}, ["outages"]),
        ({"Failure rate": [2, 4], "MTTR": [50, 50]}, ["outages"]),
        ({"Prohibited zone 1": ["50-60", ""]}, list(CALLS)),
        ({"Maintenance cost ($/MWh)": [2, 3]}, list(CALLS)),
        ({"Status": ["Operating", "Retired"]}, list(CALLS)),
    ],
)
def test_only_a_call_that_a_column_may_change_refuses_it_and_its_advice_works(columns, refusing):
    case = case_of(columns)
    for name in CALLS.keys() - {*refusing, "outages"}:
        CALLS[name](case)
    for name in refusing:
        with pytest.raises(eed.InputError, match="|".join(heading.split(" (")[0] for heading in columns)) as refusal:
            CALLS[name](case)
    pending = offered(refusal)
    assert pending
    while pending:  # a reading may bring up the next column's doubt, but never its own again
        text = pending.pop()
        for part in case_of(columns, columns=text).unread:
            following = re.findall(r'columns="(.*?)"', part.reason)
            assert following
            assert text not in following
            pending += following


@pytest.mark.parametrize(
    "columns",
    [
        {"Status": [1, 1], "Start year": [1990, 2001], "Start-up time (h)": [2, 1], "t_max_up": [1e6, 1e6]},
        {"Annual generation (GWh)": [500, 20], "Planned outage rate": [0.1, 0.1], "Capital cost ($/kW)": [900, 500]},
        {"Max energy (MWh)": [INF, INF], "Max starts": [None, None], "State": ["Ohio", "Utah"]},
        {"FOR": [0.1, 0.1], "repair rate": [0.1, 0.2], "outage_weibull_shape": [8, 12]},
    ],
)
def test_columns_that_change_nothing_stop_nothing(columns):
    assert not case_of(columns).unread


@pytest.mark.parametrize("cell", [None, np.nan, "-"])
def test_a_unit_with_no_outage_rate_never_fails_and_is_named(cell):
    case, notices = noticed(case_of, {"FOR": [0.05, cell]})
    assert (case.fleet.outage_rate.tolist(), case.unread) == ([0.05, 0], ())
    assert "row 2 has no outage rate" in notices


def test_an_availability_may_be_a_derating_so_the_user_says_that_it_is_not():
    with pytest.raises(eed.InputError, match="Availability") as refusal:
        case_of({"Availability (%)": [95, 90]})
    assert case_of({"Availability (%)": [95, 90]}, columns=offered(refusal)[0]).fleet.outage_rate == pytest.approx(
        [0.05, 0.1]
    )


def test_a_signed_initial_status_holds_a_unit_off():
    units = UNITS | {"p_max": [100, 100], "Initial status (h)": [-1, 5]}
    assert least_cost(eed.load_schedule(units, load=[50, 60], commitment=True)) == pytest.approx(110 * 50)


@pytest.mark.parametrize(("trough", "start"), [(2, 100), (3, 900)])
def test_a_start_is_cold_after_more_than_min_down_and_the_cold_hours(trough, start):
    units = UNITS | {"min_down": [1, 1], "hot_cost": [100, 0], "cold_cost": [900, 0], "cold_start_hours": [1, 0]}
    day = eed.load_schedule(units, load=[50, *[10] * trough, 60], commitment=True)
    assert least_cost(day) == pytest.approx(500 + 500 * trough + 600 + start)


def test_the_table_of_kazarlis_is_the_bundled_case():
    case, notices = noticed(eed.load_case, SAMPLES / "commitment.csv", demand=700)
    assert case.fleet == eed.load_case("kazarlis10").fleet
    assert "as in Kazarlis" in notices


def test_start_heats_are_priced_and_timed_as_in_rts_gmlc():
    """PGLib-UC's conversion gives 223_STEAM_2 the first row's lags and costs, and its nuclear unit one cost."""
    units = {"PMin MW": [62, 396], "PMax MW": [155, 400], "Min Down Time Hr": [8, 48], "HR_avg_0": [10000, 10000]}
    units |= {"Start Time Cold Hr": [60, 9999], "Start Time Warm Hr": [11, 9999], "Start Time Hot Hr": [3, 9999]}
    units |= {"Start Heat Cold MBTU": [10778.1, 78978], "Start Heat Warm MBTU": [7437.5, 0]}
    units |= {"Start Heat Hot MBTU": [6892.1, 9999], "Non Fuel Start Cost $": [0, 0]}
    fleet = eed.load_case(units | {"Fuel Price $/MMBTU": [2.11399, 0.81035]}, demand=500).fleet
    np.testing.assert_allclose(fleet.startup_cost, [14569.83, 63999.82], atol=0.01)
    np.testing.assert_allclose(fleet.startup_steps[0], [[11, 15722.8], [60, 22784.8]], atol=0.01)
    assert not len(fleet.startup_steps[1])


def test_counts_and_files_keep_every_field(tmp_path):
    columns = {"count": [2, 1], "hot_cost": [5, 1], "cold_cost": [9, 2], "cold_hrs": [4, 0], "status": [-2, 3]}
    columns |= {"must_run": [0, 1], "shutdown_cost": [3, 4], "startup_limit": [50, 9], "shutdown_limit": [60, 8]}
    case = case_of(columns | {"Max energy (MWh)": [800, None]})
    assert [steps.tolist() for steps in case.fleet.startup_steps] == [[[8, 9]], [[8, 9]], [[2, 2]]]
    assert case.fleet.must_run.tolist() == [False, False, True]
    assert eed.load_case(case, units={"co2_linear": [1, 1, 0.5]}).fleet.replace(curves=case.fleet.curves) == case.fleet
    case.save(tmp_path / "case.toml")
    eed.solve(eed.Problem(case), points=1).save(tmp_path / "run.h5")
    assert eed.load_case(tmp_path / "case.toml") == eed.load_result(tmp_path / "run.h5").problem.case == case


FUELS = {"fuel": ["lignite", "gas"], "p_min": [0, 0], "p_max": [100, 100], "marginal_cost": [20, 50]}


@pytest.mark.parametrize(
    ("columns", "slopes"),
    [
        ({"emission_factor": [0.4, 0.2], "efficiency": [0.4, 0.5]}, [1, 0.4]),
        ({"CO2 factor": [400, 200], "Efficiency (%)": [40, 50]}, [1000, 400]),
        ({"emission_factor": [0.4, 0.2], "heat rate": [8530.354, 6824.283]}, [1, 0.4]),
        ({"CO2 (t/MWh_th)": [0.4, 0.2], "efficiency": [0.4, 0.5]}, [1, 0.4]),
        ({"emission_factor": [1.0, 0.4], "efficiency": [0.4, 0.5]}, [1, 0.4]),
        ({"CO2 (t/MWh_el)": [0.4, 0.2], "efficiency": [0.4, 0.5]}, [0.4, 0.2]),
        ({"NOx (kg/MWh)": [2, 1], "efficiency": [0.4, 0.5]}, [2, 1]),
        ({"emission_linear": [0.4, 0.2], "efficiency": [0.4, 0.5]}, [0.4, 0.2]),
    ],
)
def test_an_emission_factor_beside_an_efficiency(columns, slopes):
    case = eed.load_case(FUELS | columns, demand=100)
    assert not case.unread
    np.testing.assert_allclose([*case.fleet.curves.values()][1].polynomial[:, 1], slopes, rtol=1e-6)


@pytest.mark.parametrize(
    ("columns", "readings"),
    [
        ({"CO2 (t/MWh)": [0.4, 0.2], "efficiency": [0.4, 0.5]}, [0.4, 1]),
        ({"emission_factor": [0.1, 0.05], "efficiency": [40, 50]}, [0.1, 0.25]),
        ({"emission_factor": [95, 53], "heat rate": [10, 7]}, [95, 950 / 3.41214163, 950]),
    ],
)
def test_a_factor_in_doubt_stops_only_a_problem_with_its_curve(columns, readings):
    case = eed.load_case(FUELS | columns, demand=100)
    assert least_cost(eed.Problem(case, objectives="cost")) == pytest.approx(2000)
    with pytest.raises(eed.InputError, match="or of the fuel") as refusal:
        eed.Problem(case)
    problems = [eed.Problem(eed.load_case(FUELS | columns, demand=100, columns=text)) for text in offered(refusal)]
    assert [problem.evaluate([1, 0]).objectives[0, 1] for problem in problems] == pytest.approx(readings)


def test_the_advice_for_six_steep_letters_can_be_followed():
    rows = [[3, 20, 100, 2, -5, 3, 20, 200], [4, 20, 90, 4, -4, 6, 20, 250]]
    units = pd.DataFrame(rows, columns=[*"abcdef", "Pmin", "Pmax"])
    with pytest.raises(eed.InputError) as refusal:
        eed.load_case(units, demand=140)
    texts = re.findall(r"a=\w+(?:,\w=\w+)*", str(refusal.value))
    costs = [
        least_cost(eed.Problem(eed.load_case(units, demand=140, columns=text), objectives="cost")) for text in texts
    ]
    assert pytest.approx(20900 + 15690) in costs  # 80 and 60 MW have equal slopes


def test_what_is_missing_in_a_nullable_frame_or_a_masked_array_is_missing():
    units = pd.DataFrame(UNITS | {"name": ["A", None], "fuel": ["coal", None], "ramp_up": [5, None]})
    fleet = eed.load_case(units.assign(must_run=[True, None]).convert_dtypes(), demand=100).fleet
    assert (fleet.names, fleet.fuels, fleet.ramp_up[1]) == (("A", "G2"), ("coal", ""), INF)
    assert fleet.must_run.tolist() == [True, False]
    assert case_of({"ramp_up": np.ma.array([5, 7], mask=[0, 1])}).fleet.ramp_up.tolist() == [5, INF]


def test_a_dict_of_columns_goes_by_its_labels_and_needs_no_demand():
    units = pd.DataFrame(UNITS | {"p_min": 0}, index=["A", "B"])
    fleet = eed.load_case(units, demand=90).fleet
    assert eed.load_case(units.to_dict(), demand=90).fleet == fleet
    turned = eed.load_case({**units, "cost_linear": units.cost_linear[::-1]}, demand=90).fleet
    assert turned == fleet
    for table in (units.to_dict("list"), units.to_dict("records")):
        assert least_cost(eed.load_schedule(table, load=[50, 120])) == pytest.approx(150 * 10 + 20 * 50)


@pytest.mark.parametrize(
    "text", ["hour,G1\n1,1\n2,0\n3,\n", "hour;G2;G1\n1;on;on\n2;on;off\n3;-;-\n", "unit,1,2,3\nG1,1,0,1\nG2,,1,\n"]
)
def test_a_commitment_given_in_a_file(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(UNITS | {"p_min": [40, 0], "min_down": 0}).to_csv("units.csv", index=False)
    Path("load.csv").write_text("load\n50\n60\n70\n")
    Path("on.csv").write_text(text)
    cost = pytest.approx(500 + 3000 + 700)
    assert least_cost(eed.load_schedule("units.csv", load="load.csv", commitment="on.csv")) == cost
    window = eed.load_schedule("units.csv", load="load.csv", commitment=Path("on.csv"), first=1)
    assert least_cost(window) == pytest.approx(3700)
    flags = ["--load", "load.csv", "--commitment-file", "on.csv", "--commitment", "--out", "run.h5"]
    assert not main(["schedule", "units.csv", *flags])
    assert eed.load_result("run.h5").front.objectives[0, 0] == cost
    Path("on.csv").write_text("hour,G1\n1,1\n2,55\n3,1\n")
    with pytest.raises(eed.InputError, match=r"line 3.*1 or 0"):
        eed.load_schedule("units.csv", load="load.csv", commitment="on.csv")


def test_a_start_up_cost_in_a_table_replaces_all_the_costs_of_switching():
    case = eed.load_case("kazarlis10")
    case = case.replace(fleet=case.fleet.replace(shutdown_cost=7))
    fleet = eed.load_case(case, units={"min_up": [1] * 10, "startup_cost": [99_000] + [None] * 9}).fleet
    assert fleet.shutdown_cost.tolist() == [0] + [7] * 9
    assert [len(steps) for steps in fleet.startup_steps] == [0] + [1] * 9


def test_advice_names_a_heading_with_a_control_character_by_its_number():
    columns = {"hot_cost": [5, 1], "cold_cost": [9, 2], "Cold start\x0fhrs": [4, 4]}
    advice = re.search('columns="(.*?)"', noticed(case_of, columns)[1])[1]
    assert case_of(columns, columns=advice).fleet.startup_steps[0].tolist() == [[4, 9]]
