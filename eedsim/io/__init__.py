"""Reading and writing files."""

from eedsim.io.figures import as_number
from eedsim.io.files import HDF5_SUFFIXES, PARTIAL_FILES, check_base, decode, located, quoted, replacing
from eedsim.io.hdf5 import load_result, save_result
from eedsim.io.hdf5.adequacy import load_adequacy
from eedsim.io.hdf5.older_cases import as_in_format_1, as_in_format_2, with_loads_netted
from eedsim.io.hdf5.problems import describe_problem, notify_of_subclass
from eedsim.io.hdf5.results import check_fit
from eedsim.io.hdf5.samples import SampleFile
from eedsim.io.hdf5.simulation import load_simulation
from eedsim.io.hdf5.studies import (
    MOST_RUNS,
    Definition,
    Failed,
    Outcome,
    Solved,
    read_definition,
    read_part,
    read_part_index,
    write_definition,
    write_part,
)
from eedsim.io.hdf5.writer import as_json, check_texts
from eedsim.io.keywords import resolved_for_one_period
from eedsim.io.load import bundled_cases, load_case
from eedsim.io.save import write_case
from eedsim.io.schedule_inputs import (
    SCHEDULE_KEYS,
    Origin,
    build_schedule,
    keywords_of,
    load_schedule,
    load_schedule_in,
    load_scheduled_case,
    states_schedule,
)
from eedsim.io.tables.controls import control_columns, read_control_columns
from eedsim.io.tables.csv_writer import write_csv
from eedsim.io.tables.dispatch import load_dispatch, notice_per_unit, read_outputs, rows_by_time
from eedsim.io.tables.explain import explain_table, is_table
from eedsim.io.tables.schedule import Balance, balance_of, reservoir_columns, store_columns
from eedsim.io.tables.series.periods import load_availability, load_series
from eedsim.io.tables.solutions import Solutions, has_device_rows, load_solutions
from eedsim.io.toml.document import check_keys, check_section, check_text, file_beside, read_toml
from eedsim.io.year_files import YearFiles

__all__ = [
    "HDF5_SUFFIXES",
    "MOST_RUNS",
    "PARTIAL_FILES",
    "SCHEDULE_KEYS",
    "Balance",
    "Definition",
    "Failed",
    "Origin",
    "Outcome",
    "SampleFile",
    "Solutions",
    "Solved",
    "YearFiles",
    "as_in_format_1",
    "as_in_format_2",
    "as_json",
    "as_number",
    "balance_of",
    "build_schedule",
    "bundled_cases",
    "check_base",
    "check_fit",
    "check_keys",
    "check_section",
    "check_text",
    "check_texts",
    "control_columns",
    "decode",
    "describe_problem",
    "explain_table",
    "file_beside",
    "has_device_rows",
    "is_table",
    "keywords_of",
    "load_adequacy",
    "load_availability",
    "load_case",
    "load_dispatch",
    "load_result",
    "load_schedule",
    "load_schedule_in",
    "load_scheduled_case",
    "load_series",
    "load_simulation",
    "load_solutions",
    "located",
    "notice_per_unit",
    "notify_of_subclass",
    "quoted",
    "read_control_columns",
    "read_definition",
    "read_outputs",
    "read_part",
    "read_part_index",
    "read_toml",
    "replacing",
    "reservoir_columns",
    "resolved_for_one_period",
    "rows_by_time",
    "save_result",
    "states_schedule",
    "store_columns",
    "with_loads_netted",
    "write_case",
    "write_csv",
    "write_definition",
    "write_part",
]
