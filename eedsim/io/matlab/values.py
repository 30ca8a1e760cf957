"""The values of a MATLAB script, and the few operations allowed on them.

A number is a two-dimensional array, text is a str, and a cell array is a list of rows.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eedsim.errors import InputError
from eedsim.io import limits

Matrix = NDArray[Any]
Value = Matrix | str | list[list[Any]]

_CONSTANTS = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi, "true": True, "false": False}
_OPERATORS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}
_UNARY: dict[str, Callable[..., Any]] = {"-": np.negative, "+": np.positive, "~": np.logical_not}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log, "isinf": np.isinf, "isnan": np.isnan},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
    "find": lambda matrix: (np.flatnonzero(matrix.T) + 1.0).reshape((1, -1) if len(matrix) == 1 else (-1, 1)),
}


class Workspace:
    """A script's variables. It counts the numbers computed, so that a short file cannot ask for endless work."""

    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        self.ends: list[int] = []  # what `end` means in each index being evaluated
        self._computed = 0.0

    def get(self, name: str) -> Value:
        if name in self.variables:
            return self.variables[name]
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name == "end" and self.ends:
            return np.array([[float(self.ends[-1])]])
        raise InputError(f"{name} is neither a variable nor one of the functions allowed: {', '.join(FUNCTIONS)}")

    def set(self, name: str, value: Value) -> None:
        self.variables[name] = self._numbers(value) if isinstance(value, np.ndarray) else value

    def apply(self, name: str, operand: Value) -> Matrix:
        """A sign or a function of one argument."""
        return (_UNARY | FUNCTIONS)[name](self._numbers(operand).astype(float, copy=False))

    def combine(self, operator: str, left: Value, right: Value) -> Matrix:
        one, other = (self._numbers(side).astype(float, copy=False) for side in (left, right))
        single = one.size == 1, other.size == 1
        if not {"*": any(single), "/": single[1], "^": all(single)}.get(operator, True):
            raise InputError(f"{operator} here is matrix algebra; allowed: .{operator}, element by element")
        if one.shape != other.shape and not any(single):
            raise InputError(f"the two sides of {operator} have sizes {one.shape} and {other.shape}")
        return _OPERATORS[operator.lstrip(".")](one, other)

    def span(self, ends: Sequence[Value]) -> Matrix:
        """first:last or first:step:last."""
        parts = [self._numbers(end) for end in ends]
        if len(parts) > 3 or any(part.size != 1 or not abs(part.item()) < 2**53 or part.item() % 1 for part in parts):
            raise InputError("a range is first:last or first:step:last, in whole numbers")
        first, step, last = parts[0].item(), parts[1].item() if len(parts) == 3 else 1, parts[-1].item()
        count = max(0, (last - first) // step + 1) if step else 0
        self._spend(count)
        return first + step * np.arange(count, dtype=float)[np.newaxis]

    def join(self, parts: Sequence[Value], axis: int) -> Matrix:
        """Side by side (axis 1) or one below another (axis 0)."""
        filled = [matrix for matrix in map(self._numbers, parts) if matrix.size]
        sizes = sorted({matrix.shape[1 - axis] for matrix in filled})
        if len(sizes) > 1:
            raise InputError(f"parts with {sizes[0]} and {sizes[-1]} {'rows' if axis else 'columns'} cannot be joined")
        return np.concatenate(filled, axis) if filled else np.empty((0, 0))

    def transpose(self, value: Value) -> Value:
        if isinstance(value, list) and len(set(map(len, value))) == 1:
            self._spend(100 * len(value) * len(value[0]))  # an entry of a list costs far more than one of an array
            return [list(column) for column in zip(*value, strict=True)]
        return self._numbers(value).T

    def is_true(self, condition: Value) -> bool:
        matrix = self._numbers(condition)
        return bool(matrix.size and matrix.all())

    def select(self, name: str, indices: Sequence[Callable[[], Value] | None]) -> tuple[Matrix, Any]:
        """A variable, and the NumPy index for its rows and columns. None stands for a lone colon."""
        matrix = self.get(name)
        if not isinstance(matrix, np.ndarray):
            raise InputError(f"{name} holds text; only a matrix of numbers can be indexed")
        if len(indices) == 1 and 1 in matrix.shape and indices[0]:
            indices = [indices[0], None] if matrix.shape[1] == 1 else [None, indices[0]]
        if len(indices) != 2:
            raise InputError(f"{name} needs two indices: rows, then columns")
        rows, columns = (self._places(name, index, size) for index, size in zip(indices, matrix.shape, strict=True))
        self._spend(len(rows) * len(columns))
        return matrix, np.ix_(rows, columns)

    def set_part(self, name: str, indices: Sequence[Callable[[], Value] | None], value: Value) -> None:
        matrix, where = self.select(name, indices)
        new, shape = self._numbers(value), (where[0].size, where[1].size)
        if new.size != 1 and new.shape != shape and not (1 in shape and new.shape == shape[::-1]):
            raise InputError(f"a part of {name} of size {shape} cannot take a value of size {new.shape}")
        self.variables[name] = matrix = matrix.astype(float, copy=False)
        matrix[where] = new if new.size == 1 else new.reshape(shape)

    def _places(self, name: str, index: Callable[[], Value] | None, size: int) -> Matrix:
        if index is None:
            self._spend(size)
            return np.arange(size)
        self.ends.append(size)
        places = self._numbers(index()).ravel(order="F")
        self.ends.pop()
        if places.dtype == bool:
            places = np.flatnonzero(places) + 1
        valid = (places >= 1) & (places <= size) & (places == np.rint(places))
        if not valid.all():
            raise InputError(f"an index of {name} is {places[~valid][0]:g}; allowed: a whole number from 1 to {size}")
        return places.astype(np.intp) - 1

    def _numbers(self, value: Value) -> Matrix:
        """A copy, since MATLAB's variables never share their contents."""
        if not isinstance(value, np.ndarray):
            raise InputError("there is text where a number is needed")
        self._spend(value.size)
        return value.copy()

    def _spend(self, numbers: float) -> None:
        self._computed += numbers
        limits.COMPUTED_NUMBERS.check(self._computed)
