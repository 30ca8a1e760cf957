from numpy.random import Generator

from eedsim._typing import Floats, Integers

def blend(rows: Floats, lower: Floats, upper: Floats, rng: Generator, probability: float, alpha: float) -> None: ...
def intermediate(
    rows: Floats, lower: Floats, upper: Floats, rng: Generator, probability: float, ratio: float
) -> None: ...
def simulated_binary(
    rows: Floats, lower: Floats, upper: Floats, rng: Generator, probability: float, index: float
) -> None: ...
def polynomial(
    rows: Floats, lower: Floats, upper: Floats, rng: Generator, probability: float, index: float
) -> None: ...
def nonuniform(
    rows: Floats, lower: Floats, upper: Floats, rng: Generator, probability: float, exponent: float
) -> None: ...
def gaussian(rows: Floats, lower: Floats, upper: Floats, rng: Generator, probability: float, scale: float) -> None: ...
def differential(
    rows: Floats, donors: Floats, lower: Floats, upper: Floats, rng: Generator, scale: float, crossover_rate: float
) -> None: ...
def backtracking(
    rows: Floats,
    historical: Floats,
    lower: Floats,
    upper: Floats,
    rng: Generator,
    amplitude: float,
    dimension_rate: float,
) -> None: ...
def rows_outside(rows: Floats, lower: Floats, upper: Floats) -> Integers: ...
