"""Runs HiGHS in a thread of its own.

Python notices Ctrl-C only outside HiGHS; and HiGHS refuses a number of threads other than the one that it first ran
with in a thread, which another library may have chosen.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def run_highs(highs: Any, *, branching: bool) -> None:
    stop = threading.Event()
    if branching:
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(highs.run).result()
        finally:
            stop.set()
