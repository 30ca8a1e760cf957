"""The command line. A command is a module of `commands` that parses, calls the library and prints."""

import argparse
import contextlib
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import NoReturn

from eedsim._version import __version__
from eedsim.errors import EedsimError, EedsimWarning, InfeasibleError, notify

_COMMANDS = {
    "solve": "find the trade-off between cost and emission, and choose a dispatch",
    "schedule": "do the same for a day, a week or a year, with ramps, wind, storage and commitment",
    "check": "audit a dispatch: its true cost and emission, and each limit that it breaks",
    "powerflow": "run an AC load flow",
    "montecarlo": "see how a dispatch or a front holds up under uncertainty",
    "redispatch": "find the least-cost dispatch for each sample of load, wind and failures",
    "simulate": "operate a schedule through many possible years, for the spread of its cost and emission",
    "adequacy": "find the hours, events and energy of lost load over many years, and capacity credits",
    "study": "run or resume many solves from a study file",
    "compare": "compare optimizers over several runs",
    "show": "print a stored run, choose another point of it, or say how a table is read",
    "plot": "draw a stored run",
    "report": "write a stored run's report, with prices and emissions by bus, as a page or a workbook",
    "cases": "list the bundled cases",
}
_EPILOG = """Start with `eedsim solve ieee30`; `eedsim COMMAND --help` gives a command's options.
Exit status: 0 for success, 1 for infeasible, 2 for bad input."""
_OUTPUT_FLAGS = {
    "--out": "out",
    "--operating-point": "operating_point",
    "--html": "html",
    "--xlsx": "xlsx",
    "--plot": "plot",
}
_INFEASIBLE = 1
_BAD_INPUT = 2
_FAULT = 3
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    """Refuses abbreviations, which a later flag could make ambiguous, and keeps its errors short."""

    def __init__(self, prog: str, description: str | None, epilog: str | None = None) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(prog, description=description, epilog=epilog, formatter_class=formatter, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -20,60 and -1e-3 are values, not flags

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"error: {message}; see `{self.prog} --help`\n")

    def refuse_unknown(self, what: str, found: str, known: Sequence[str]) -> NoReturn:
        from difflib import get_close_matches

        close = get_close_matches(found.partition("=")[0], known, n=1)
        self.error(f"unknown {what} {found!r}" + (f" (did you mean {close[0]}?)" if close else ""))


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not end the run
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", EedsimWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"notice: {message}", file=sys.stderr)
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt as stop:
        return _fail(_with_notes("interrupted", stop), _INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain again on leaving
        return _PIPE_CLOSED
    except InfeasibleError as error:
        return _fail(_with_notes(f"infeasible: {error}", error), _INFEASIBLE)
    except (EedsimError, OSError) as error:
        return _fail(f"error: {error}", _BAD_INPUT)
    except MemoryError:
        return _fail("error: there is not enough memory for this", _BAD_INPUT)
    except Exception as error:
        if os.environ.get("EEDSIM_TRACEBACK"):
            raise
        return _fail(f"internal error: {error!r}; set EEDSIM_TRACEBACK=1 to see where", _FAULT)


def _run(words: list[str]) -> int:
    name = words[0] if words else "--help"
    if name not in _COMMANDS:
        listing = "".join(f"\n  {command:<12}{summary}" for command, summary in _COMMANDS.items())
        top = _Parser("eedsim", f"Economic emission dispatch.\n\ncommands:{listing}", _EPILOG)
        top.usage = "eedsim COMMAND [options]"
        top.add_argument("--version", action="version", version=f"eedsim {__version__}")
        top.parse_known_args([name])
        top.refuse_unknown("command", name, list(_COMMANDS))
    command = import_module(f"eedsim.cli.commands.{name}")
    parser = _Parser(f"eedsim {name}", command.__doc__)
    command.add_arguments(parser)
    arguments, unknown = parser.parse_known_intermixed_args(words[1:])
    if unknown and not re.match(r"--?[^\d.]", unknown[0]):
        hint = "; outputs go after --dispatch" if hasattr(arguments, "dispatch") else ""
        parser.error(f"{unknown[0]!r} belongs to no flag; a list takes commas and no spaces{hint}")
    if unknown:
        parser.refuse_unknown("argument", unknown[0], list(parser._option_string_actions))
    with contextlib.ExitStack() as stack:
        for flag, name in _OUTPUT_FLAGS.items():
            out = getattr(arguments, name, None)
            if _is_an_input(out, arguments):
                parser.error(f"{flag} is {str(out)!r}, which is also an input")
            stack.enter_context(_telling_if_replaced(flag, out))
        return command.run(arguments) or 0


@contextlib.contextmanager
def _telling_if_replaced(flag: str, out: str | os.PathLike[str] | None) -> Iterator[None]:
    """Give a notice afterwards if the output replaced a file. A command that fails leaves the old one."""
    before = _file_identity(out)
    try:
        yield
    finally:
        if before is not None and _file_identity(out) != before:
            notify(f"{flag} replaced an earlier file, {str(out)!r}")


def _file_identity(path: str | os.PathLike[str] | None) -> tuple[int, int] | None:
    if path is None or not os.path.isfile(path):
        return None
    status = os.stat(path)
    return status.st_ino, status.st_mtime_ns


def _is_an_input(out: str | os.PathLike[str] | None, arguments: argparse.Namespace) -> bool:
    values = {name: value for name, value in vars(arguments).items() if name not in _OUTPUT_FLAGS.values()}
    inputs = [item for value in values.values() for item in (value if isinstance(value, list) else [value])]
    files = [item for item in inputs if isinstance(item, str) and os.path.isfile(item)]
    return out is not None and os.path.isfile(out) and any(os.path.samefile(out, file) for file in files)


def _with_notes(message: str, error: BaseException) -> str:
    """Return the message with what a command has added to the error, such as where the finished work is kept."""
    return "; ".join([message, *getattr(error, "__notes__", ())])


def _fail(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status
