"""The file from which a rolling run resumes: the periods that each of its passes has done. It goes when they end."""

import contextlib
import hashlib
import io
import pickle
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eedsim._typing import Floats
from eedsim._version import __version__
from eedsim.errors import InputError

_PATIENCE = 60.0  # seconds for which a thread waits for another's write


class Checkpoints:
    """An SQLite file, whose writes survive a kill whole or not at all. Threads may share this.

    Args:
        run: All that decides the result. A file of another run is refused.
    """

    def __init__(self, path: Path, run: object) -> None:
        self._path = path
        pickled = io.BytesIO()
        pickler = pickle.Pickler(pickled)
        pickler.fast = True  # so that the bytes do not depend on which objects are shared
        try:
            pickler.dump((__version__, run))
        except (pickle.PicklingError, AttributeError) as error:
            raise InputError(f"a run can resume only if its problem can be pickled: {error}") from None
        digest = hashlib.sha256(pickled.getvalue()).hexdigest()
        is_new = not path.exists() or not path.stat().st_size
        with self._opened() as file:
            if is_new:
                file.executescript(
                    "BEGIN; CREATE TABLE stretches (pass TEXT, first INTEGER, gap REAL, rows BLOB);"
                    f"CREATE TABLE run AS SELECT '{digest}' AS digest; COMMIT"
                )
            if file.execute("SELECT digest FROM run").fetchone() != (digest,):
                raise InputError(f"{path} is of another problem or other settings; remove it to start afresh")

    def restore(self, name: str, rows: Floats) -> tuple[int, list[float]]:
        """Fill in what this pass has done, and return its number of periods and the stretches' gaps."""
        done = 0
        gaps = []
        with self._opened() as file:
            for first, gap, packed in file.execute(
                "SELECT first, gap, rows FROM stretches WHERE pass = ? ORDER BY first", (name,)
            ):
                stretch = np.frombuffer(zlib.decompress(packed)).reshape(-1, rows.shape[1])
                done = first + len(stretch)
                rows[first:done] = stretch
                gaps.append(np.nan if gap is None else gap)
        return done, gaps

    def add(self, name: str, first: int, gap: float, rows: Floats) -> None:
        with self._opened() as file:
            file.execute(
                "INSERT INTO stretches VALUES (?, ?, ?, ?)", (name, first, gap, zlib.compress(rows.tobytes(), 1))
            )

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(sqlite3.connect(self._path, timeout=_PATIENCE)) as file, file:
                yield file
        except (sqlite3.Error, zlib.error) as error:
            raise InputError(f"{self._path} cannot serve to resume a run: {error}") from None
