"""Reads the values of flags."""

import os
import re
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from eedsim.errors import InputError
from eedsim.io import HDF5_SUFFIXES


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return those of these flags that the user has set, so that the library's defaults apply to the rest."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def refuse(arguments: Namespace, names: tuple[str, ...], reason: str) -> None:
    """Raise an InputError with this reason if any of these flags is set, since it would have no effect."""
    for name in given(arguments, *names):
        raise InputError(f"{flag(name)} {reason}")


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number") from None


def numbers(text: str) -> list[float]:
    return [number(word) for word in re.split(r"\s*[,;]\s*|\s+", text.strip(" \t\n[](),;"))]


def one_or_more(text: str) -> float | list[float]:
    values = numbers(text)
    return values if len(values) > 1 else values[0]


def integer(text: str) -> int | float:
    """Return an int, or a float for text such as 1e6. The library refuses one with a fraction."""
    return int(text) if re.fullmatch(r"[-+]?[0-9](_?[0-9]){0,30}", text) else number(text)


def integers(text: str) -> list[int | float]:
    return list(map(integer, words(text)))


def named_figures(text: str) -> list[tuple[str, str]]:
    """Return each name with its figure, which is left as text since it may name a file."""
    pairs = [word.rpartition("=") for word in words(text)]
    if not all(name for name, _, _ in pairs):
        raise ArgumentTypeError(f"{text!r} is not of the form name=number")
    return [(name.strip(), value.strip()) for name, _, value in pairs]


def ranges(text: str) -> list[tuple[str, tuple[float, ...]]]:
    """Return the names and figures of a text such as "6-9=0.9:1.1,4-12=0.9:1.1:0.0125"; or nothing for "none"."""
    pairs = [] if text.strip() == "none" else named_figures(text)
    return [(name, tuple(map(number, figures.split(":")))) for name, figures in pairs]


def named_numbers(text: str) -> list[tuple[str, float]]:
    return [(name, number(value)) for name, value in named_figures(text)]


def number_or_by_name(text: str) -> float | dict[str, float]:
    if "=" not in text:
        return number(text)
    pairs = named_numbers(text)
    if len(dict(pairs)) < len(pairs):
        raise ArgumentTypeError(f"{text!r} has a name twice")
    return dict(pairs)


def by_name(name: str, pairs: list[tuple[str, Any]], clash: str) -> dict[str, Any]:
    """Return a flag's pairs as a dict, and refuse two different values for one name."""
    if len(dict(pairs)) < len(set(pairs)):
        raise InputError(f"{flag(name)} gives {clash}")
    return dict(pairs)


def record(text: str) -> dict[str, str | list[str]]:
    """Return the keys and values of a text such as "upper=80,units=G1,G2". A word without a key continues a list."""
    entries: dict[str, list[str]] = {}
    for key, equals, value in (map(str.strip, word.partition("=")) for word in words(text)):
        if equals and key not in entries:
            entries[key] = [value]
        elif entries and key and not equals:
            entries[next(reversed(entries))].append(key)
        else:
            raise ArgumentTypeError(f"{text!r} is not of the form key=value,key=value, with each key once")
    return {key: listed if len(listed) > 1 else listed[0] for key, listed in entries.items()}


def is_stored(path: str) -> bool:
    return path.lower().endswith(HDF5_SUFFIXES)


def new_file(text: str) -> Path:
    """Return a path that can be written to. It is checked before the work starts, so that none of that is lost."""
    path = Path(text).expanduser()
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ArgumentTypeError(f"{text!r} is not a file in a folder that exists and can be written to")
    return path


def new_hdf5_file(text: str) -> Path:
    """Return a path for a new HDF5 file. It needs the suffix by which the other commands know a stored run."""
    if (path := new_file(text)).suffix.lower() not in HDF5_SUFFIXES:
        raise ArgumentTypeError(f"{text!r} does not end in .h5; for a table, use --csv > FILE")
    return path


def new_case_file(text: str) -> Path:
    if (path := new_file(text)).suffix.lower() not in (".m", ".toml"):
        raise ArgumentTypeError(f"{text!r} does not end in .m or .toml")
    return path
