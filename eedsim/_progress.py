"""Progress bars on stderr."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from eedsim._checks import check_flag

_DELAY = 0.3  # seconds; work that is over by then needs no bar


@contextlib.contextmanager
def progress_bar(
    progress: bool | None, title: str, total: int | None, unit: str, done: int = 0
) -> Iterator[Callable[[int], object]]:
    """Gives a function that advances the bar. With `progress` None there is a bar only on a terminal."""
    on_terminal = progress is None and sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if progress is None else check_flag("progress", progress)):
        yield lambda _: None
        return
    from tqdm import tqdm

    many, delay = (total or 0) >= 100_000, _DELAY * on_terminal
    with tqdm(desc=title, total=total, initial=done, unit=unit, unit_scale=many, leave=False, delay=delay) as bar:
        yield bar.update
