"""A user's own optimizer, or one of pymoo's, named as module:Class on the command line or in a study file."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eedsim.errors import InputError
from eedsim.io import quoted
from eedsim.optimizers import Optimizer, Pymoo


def own_optimizer(name: str, folder: Path | None = None) -> tuple[Callable[..., Optimizer], list[str]]:
    """Return a function that builds the named optimizer, and the names of its settings.

    The module may be in `folder`, by default the current one.
    """
    kind = _imported(name, os.path.abspath(folder or os.curdir))
    if isinstance(kind, type) and issubclass(kind, Optimizer):
        if inspect.isabstract(kind):
            raise InputError(f"the optimizer {name} has no method search")
        return kind, _settings(kind)
    if not any(base.__module__ == "pymoo.core.algorithm" for base in getattr(kind, "__mro__", ())):
        raise InputError(f"{name} is not an optimizer; allowed: a subclass of eedsim.Optimizer, or a pymoo algorithm")

    def wrapped(**settings: Any) -> Optimizer:
        own = {key: settings.pop(key) for key in ("generations",) if key in settings}
        if "population" in settings:
            settings["pop_size"] = settings.pop("population")
        return Pymoo(kind(**settings), **own)

    settings = _settings(kind)
    if "pop_size" in settings:
        settings.append("population")
    return wrapped, [*settings, "generations"]


def _imported(name: str, folder: str) -> Any:
    module, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), attribute)) or module.endswith(".py"):
        raise InputError(f"the optimizer is {quoted(name)}; allowed: module:Class, such as mine:Search for mine.py")
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that it hides nothing; and for good, since a study's workers inherit it
    importlib.invalidate_caches()
    try:
        found = importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"the optimizer {name} cannot be imported, from {folder} or a package: {error}") from None
    if not hasattr(found, attribute):
        raise InputError(f"the module {module}, at {getattr(found, '__file__', None)}, has no {attribute}")
    return getattr(found, attribute)


def _settings(kind: type) -> list[str]:
    """Return the named arguments of a class's constructor, and of the bases to which it passes any others."""
    names: list[str] = []
    for base in kind.__mro__[:-1]:
        if "__init__" in vars(base):
            parameters = list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:]
            names += [one.name for one in parameters if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
            if not any(one.kind is one.VAR_KEYWORD for one in parameters):
                break
    return list(dict.fromkeys(names))
