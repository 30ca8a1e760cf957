"""Writes a file so that its path holds either the old contents or all of the new, whatever happens."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from eedsim.errors import InputError
from eedsim.io.files import located

PARTIAL_FILES = ".*.partial"  # what a killed process can leave behind


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """An empty file beside `path` to write and close. It takes that name if the block ends without an error."""
    target = Path(os.path.realpath(path))  # through a link, not over it
    partial = target.with_name(PARTIAL_FILES.replace("*", secrets.token_hex(8)))
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is a folder or a device")
        partial.touch(exist_ok=False)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        with located(path):
            raise InputError(f"cannot be written: {os.strerror(error.errno) if error.errno else error}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
