"""The built-in optimizers by the names that the command line and study files use."""

from eedsim import optimizers
from eedsim.optimizers import Optimizer

OPTIMIZERS: dict[str, type[Optimizer]] = {
    name.lower(): kind
    for name in optimizers.__all__
    if isinstance(kind := getattr(optimizers, name), type) and issubclass(kind, Optimizer) and kind is not Optimizer
}
