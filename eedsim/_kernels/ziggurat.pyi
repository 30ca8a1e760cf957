from numpy.random import Generator

from eedsim._typing import Floats

def standard_normal(rng: Generator, rows: int, columns: int) -> Floats: ...
