"""Kron's loss coefficients."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_number
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.model._record import Columns, Record
from eedsim.model.figures import OVERFLOW_BOUND, check_base_mva, check_bounded


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Kron(Record):
    """Loss in MW as Pᵀ·quadratic·P + linear·P + const, with the units' outputs P in MW.

    Args:
        quadratic: The matrix B, in 1/MW.
        linear: B0, without dimension.
        const: B00, in MW.
    """

    quadratic: Floats
    linear: Floats
    const: float

    def __init__(self, quadratic: ArrayLike, linear: ArrayLike = 0.0, const: float = 0.0) -> None:
        self._keep_labelled(quadratic=quadratic, linear=linear)
        matrix = check_bounded("Kron B", quadratic)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise InputError(f"Kron B has shape {matrix.shape}; allowed: a square matrix, one row a unit")
        self._store(
            quadratic=matrix,
            linear=Columns("unit", "Kron B", np.diag(matrix)).floats("Kron B0", linear),
            const=check_number("Kron B00", const, -OVERFLOW_BOUND, OVERFLOW_BOUND),
        )

    @classmethod
    def from_per_unit(
        cls, quadratic: ArrayLike, linear: ArrayLike = 0.0, const: float = 0.0, *, base_mva: float
    ) -> Self:
        """Build it from coefficients that take outputs, and give the loss, in per unit of base_mva."""
        base = check_base_mva(base_mva)
        given = cls(quadratic, linear, const)
        arguments = given._arguments()  # with their labels
        return cls(arguments["quadratic"] / base, arguments["linear"], given.const * base)

    def __len__(self) -> int:
        return len(self.linear)

    def __repr__(self) -> str:
        return f"<Kron coefficients of {len(self)} units>"
