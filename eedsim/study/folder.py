"""A study's folder: its one writer, which runs it holds, and the recording of new ones.

Runs gather in a part, which is written anew at each checkpoint until it is full. Every file is replaced in one step, so
a reader, or the next writer after a crash, sees only whole files.
"""

import contextlib
import dataclasses
import itertools
import os
import re
import secrets
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eedsim._version import __version__
from eedsim.errors import InputError, notify
from eedsim.io import (
    PARTIAL_FILES,
    Definition,
    Failed,
    Outcome,
    Solved,
    read_definition,
    read_part_index,
    write_definition,
    write_part,
)
from eedsim.study.differences import differences

DEFINITION = "study.h5"
RUNS = "runs"
SUMMARY = "summary.csv"
_LOCK = ".lock"

_PART = re.compile(r"[0-9]{6,9}\.h5")
# A part is full at any of these.
_PART_BYTES = 2**23
_PART_RUNS = 2000
_PART_BATCHES = 32  # groups of runs whose arrays have the same layout
_CHECKPOINT_SECONDS = 1.0
_WORK_PER_WRITE = 40  # so checkpoints take at most a fortieth of the time
_BYTES_PER_SECOND = 2**20  # the most that rewriting a part may cost the disk

_held: set[tuple[int, int]] = set()  # keeps this process's own runs apart even where files cannot be locked
_held_guard = threading.Lock()


class Index:
    """Tells for each run which part holds it, or -1, and whether it failed. A later part overrules an earlier one."""

    def __init__(self, folder: Path, definition: Definition) -> None:
        self.paths = _parts(folder)
        self.part = np.full(definition.count, -1, np.int32)
        self.failed = np.zeros(definition.count, bool)
        for position, path in enumerate(self.paths):
            with advice_if_damaged():
                solved, failed = read_part_index(path, definition)
            self.part[solved + failed] = position
            self.failed[solved] = False
            self.failed[failed] = True


@contextlib.contextmanager
def advice_if_damaged() -> Iterator[None]:
    """Add to the error of a part that cannot be read how the user can get its runs back."""
    try:
        yield
    except InputError as error:
        if "newer release" in str(error):
            raise
        raise InputError(f"{error}. Remove that file, and running the study again makes its runs anew") from None


@contextlib.contextmanager
def opened_for_writing(folder: Path, definition: Definition) -> Iterator[Definition]:
    """Lock the folder, start it or check that its runs are of this study, and give the definition with its token."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder))
            definition = (_resume if (folder / DEFINITION).exists() else _begin)(folder, definition)
            (folder / RUNS).mkdir(exist_ok=True)
            for partial in (folder / RUNS).glob(PARTIAL_FILES):
                partial.unlink()
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a study's folder: {error.strerror}") from None
        yield definition


class Recorder:
    """Gathers outcomes, and writes them often enough that a crash loses only seconds of work."""

    _written: int  # how many of the part's runs are on disk

    def __init__(self, folder: Path, definition: Definition) -> None:
        self._folder = folder
        self._definition = definition
        self._numbers = itertools.count(max((int(path.stem) for path in _parts(folder)), default=0) + 1)
        self._due = time.monotonic() + _CHECKPOINT_SECONDS
        self._start_part()

    def add(self, outcome: Outcome) -> None:
        if isinstance(outcome, Failed):
            self._failures.append(outcome)
        else:
            self._batches.setdefault(outcome.layout(), []).append(outcome)
            self._bytes += sum(array.nbytes for array in outcome.arrays()) + len(outcome.facts["settings"])
        self._runs += 1
        if self._bytes >= _PART_BYTES or self._runs >= _PART_RUNS or len(self._batches) >= _PART_BATCHES:
            with _uninterrupted():
                self.write()
                self._start_part()

    def write_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.write()

    def write(self) -> None:
        """Write the current part if it has new runs, and set the time of the next checkpoint."""
        if self._written == self._runs:
            return
        start = time.monotonic()
        with _uninterrupted():
            with contextlib.suppress(OSError):
                (self._folder / SUMMARY).unlink()  # so a summary that exists is never out of date
            write_part(self._path, self._definition, filter(None, self._batches.values()), self._failures)
            self._written = self._runs
        now = time.monotonic()
        self._due = now + max(_CHECKPOINT_SECONDS, _WORK_PER_WRITE * (now - start), self._bytes / _BYTES_PER_SECOND)

    def _start_part(self) -> None:
        self._path = self._folder / RUNS / f"{next(self._numbers):06}.h5"
        self._batches: dict[object, list[Solved]] = {}
        self._failures: list[Failed] = []
        self._bytes = 0
        self._runs = 0
        self._written = 0


def _parts(folder: Path) -> list[Path]:
    paths = (path for path in (folder / RUNS).glob("*.h5") if _PART.fullmatch(path.name))
    return sorted(paths, key=lambda path: int(path.stem))


def _begin(folder: Path, definition: Definition) -> Definition:
    if _parts(folder) or (folder / SUMMARY).exists():
        raise InputError(f"{folder} has no {DEFINITION}, but holds {SUMMARY} or {RUNS}/ already; use another folder")
    return _begin_stage(folder, definition)


def _begin_stage(folder: Path, definition: Definition) -> Definition:
    """Write the definition under a new token, and return it. The parts that a growing study has stay as they are."""
    definition = dataclasses.replace(definition, token=secrets.token_hex(16))
    with _uninterrupted():
        (folder / SUMMARY).unlink(missing_ok=True)
        write_definition(folder / DEFINITION, definition)
    return definition


def _resume(folder: Path, definition: Definition) -> Definition:
    stored = read_definition(folder / DEFINITION)
    if changes := list(itertools.islice(differences(stored, definition), 3)):
        advice = "Undo that, or use another folder"
        if stored.version != __version__ and changes[0].startswith("problems."):
            advice += (
                f". If your files are unchanged, eedsim {stored.version} read them differently, as when it counted "
                "fixed generation in the loads; to go on with its reading, give Study the load_study(folder).problems"
            )
        raise InputError(f"{folder} holds a different study: {'; '.join(changes)}. {advice}")
    if stored.version != __version__:
        notify(f"{folder} was started with eedsim {stored.version}; any new runs are made with {__version__}")
    if list(stored.optimizers) == list(definition.optimizers) and np.array_equal(stored.seeds, definition.seeds):
        return dataclasses.replace(definition, token=stored.token, earlier=stored.earlier)
    return _begin_stage(folder, dataclasses.replace(definition, earlier=stored.stages))


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system drops it when the process ends, so a killed study leaves none behind."""
    import filelock  # which takes a tenth of a second

    busy = InputError(f"{folder} is being written by another run of the study; wait for it, or use another folder")
    status = folder.stat()
    identity = status.st_dev, status.st_ino
    with _held_guard:
        if identity in _held:
            raise busy
        _held.add(identity)
    try:
        # The soft kind of lock, a file whose presence counts, would outlast a killed process.
        lock = filelock.FileLock(folder / _LOCK, blocking=False, fallback_to_soft=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise busy from None
        except OSError as error:
            if error.filename is not None:  # it could not even be opened
                raise
            notify(f"{folder} cannot be locked ({os.strerror(error.errno or 0)}): let only one process write to it")
        try:
            yield
        finally:
            lock.release()
    finally:
        _held.discard(identity)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. It would waste the write, or be swallowed by h5py's finalisers."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    caught = []
    handler = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            signal.raise_signal(signal.SIGINT)
