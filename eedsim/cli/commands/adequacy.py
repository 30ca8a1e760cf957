"""Find how often, how long and by how much the supply falls short, over many possible years.

Units and branches fail and are repaired at the case's outage rates and repair times. There are no losses, and lines
are limited only with --security ggdf. With --out, the same command goes on from where it was stopped.

examples:
  eedsim adequacy rts79 --samples 1e5 --seed 1
  eedsim adequacy rts79 --storage power=200,energy=800,efficiency=0.9,name=battery --credit battery
  eedsim adequacy grid.m --units units.csv --security ggdf --load load.csv --available wind.csv \\
      --load-error 0.02 --persistence 6 --precision 0.01 --out years.h5 --plot map.png
"""

import dataclasses
from argparse import ArgumentParser, Namespace
from typing import Any

from eedsim.cli import case_options, output, sampling, schedule_options, values, year_options
from eedsim.cli.output import say
from eedsim.plots import figure_format, plot_loss_map, save_figure
from eedsim.problem import ScheduleProblem
from eedsim.simulation import AdequacyResult, CapacityCredit, adequacy, capacity_credit
from eedsim.uncertainty import Statistics

_SHED_COST = 10_000.0  # any price will do: it lets a schedule have more load than its units can supply
_TERMS = {
    "loss_hours": "LOLH, hours of loss",
    "loss_days": "LOLE, days with a loss",
    "loss_events": "LOLF, events",
    "unserved": "EUE, unserved MWh",
    "loss_peaks": "days with a loss at the peak",
}


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    add = parser.add_argument
    add("--out", type=values.new_hdf5_file, metavar="YEARS.h5", help="store every year's indices")
    add("--plot", type=values.new_file, metavar="FILE", help="draw the hours of loss by month and hour of the day")
    add("--credit", type=values.words, metavar="A,B", help="also the capacity credit of these units, fuels or stores")
    schedule_options.add_schedule(parser)
    case_options.add_model(parser, shedding="it plays no part")
    group = year_options.add_years(parser)
    group.add_argument(
        "--precision", type=values.number, metavar="SHARE", help="stop at this relative error of the EUE"
    )
    sampling.add_run(parser, group, samples="10000")
    output.add_format(parser)


def run(arguments: Namespace) -> None:
    level = sampling.read_level(arguments)
    if arguments.plot:
        figure_format(arguments.plot)
    model = {"losses": "none", "shed_cost": _SHED_COST} | values.given(arguments, "losses", "shed_cost")
    problem = schedule_options.read_schedule(Namespace(**vars(arguments) | model), case_options.read_run(arguments))
    uncertainty = year_options.read_years(arguments, problem)
    credit = None
    with sampling.running(arguments) as options:
        risk = adequacy(problem, uncertainty, **options, precision=arguments.precision)
        if arguments.credit:
            del options["store"]
            options |= {"samples": risk.samples, "seed": risk.seed}
            credit = capacity_credit(problem, arguments.credit, uncertainty, **options)
    if arguments.json:
        _print_json(problem, risk, credit, level)
    elif arguments.csv:
        _print_csv(risk, credit, level)
    else:
        _print_tables(problem, risk, credit, level)
    if arguments.plot:
        save_figure(plot_loss_map(risk), arguments.plot)
        output.tell(f"saved {arguments.plot}")


def _print_json(problem: ScheduleProblem, risk: AdequacyResult, credit: CapacityCredit | None, level: float) -> None:
    by_area = {str(area): sampling.measures_of(own, level) for area, own in risk.by_area.items()}
    more = {} if credit is None else {"credit": dataclasses.asdict(credit)}
    sampling.print_json(problem, risk, level, by_area=by_area, **more)


def _print_csv(risk: AdequacyResult, credit: CapacityCredit | None, level: float) -> None:
    places: dict[object, Statistics] = {"all": risk, **risk.by_area}  # type: ignore[dict-item]
    rows = [dict(sampling.quantity_columns(own, level)) for own in places.values()]
    columns: dict[str, Any] = {"area": list(map(str, places))}
    columns |= {name: [row[name][0] for row in rows] for name in rows[0]}
    if credit is not None:
        columns |= {"credit (MW)": [credit.mw] * len(rows), "credit error (MW)": [credit.error] * len(rows)}
    output.print_csv(columns)


def _print_tables(problem: ScheduleProblem, risk: AdequacyResult, credit: CapacityCredit | None, level: float) -> None:
    say(output.describe(problem))
    say(f"{risk.samples:,} years, seed {risk.seed}")
    sampling.print_quantities(risk, level, list(_TERMS.values()))
    if risk.by_area:
        say()
        means = [
            (title, [f"{own.mean[name]:.4g} +- {own.mean_error[name]:.2g}" for own in risk.by_area.values()])
            for name, title in _TERMS.items()
            if name != "loss_peaks"
        ]
        output.print_table([("area", list(risk.by_area)), *means])
    if credit is not None:
        say()
        say(f"capacity credit (ELCC): {credit.mw:.5g} +- {credit.error:.2g} MW, of {credit.capacity:g} MW")
