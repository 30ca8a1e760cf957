"""The time to load a MATPOWER file, against its size."""

import time
import warnings
from pathlib import Path

import eedsim as eed
from bench.case_files import case_files
from bench.timing import print_table

TIMED = ("case118", "case1354pegase", "case9241pegase", "pglib_opf_case30000_goc", "case_ACTIVSg70k")
TIMED += ("case_SyntheticUSA", "pglib_opf_case78484_epigrids")


def load_time(path: Path) -> tuple[str, int, float, float, float]:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=eed.EedsimWarning):
            case = eed.load_case(path)
        seconds.append(time.perf_counter() - start)
    megabytes = path.stat().st_size / 1e6
    return path.stem, len(case.network.buses), megabytes, min(seconds), 1e3 * min(seconds) / megabytes


def run() -> None:
    timed = (load_time(path) for path in case_files() if path.stem in TIMED)
    print_table("Time to load a MATPOWER file", ["Case", "Buses", "MB", "Seconds", "ms per MB"], timed)


if __name__ == "__main__":
    run()
