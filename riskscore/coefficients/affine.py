"""Linear Pyomo expressions as sparse matrices.

Pyomo's own compiler drops unused variables, reorders the rest and lets NaN through.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn
from scipy import sparse

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Floats
from riskscore.errors import InputError


@dataclass(frozen=True)
class Affine:
    """The vector `matrix @ x + offset`."""

    matrix: sparse.csr_array
    offset: Floats

    @classmethod
    def stack(cls, *parts: "Affine") -> "Affine":
        """Put several, over the same variables, one under the other."""
        matrix = sparse.csr_array(sparse.vstack([part.matrix for part in parts]))
        return cls(matrix, np.concatenate([part.offset for part in parts]))

    def __len__(self) -> int:
        return len(self.offset)

    def at(self, values: Floats) -> Floats:
        """Evaluate the vector."""
        vector: Floats = self.matrix @ values + self.offset
        return vector


class Reader:
    """Reads linear expressions, and numbers their variables as it meets them."""

    def __init__(self, leading: Iterable[VarData], checkpoint: Checkpoint = never_stop) -> None:
        self.variables = list(leading)
        self._column = {id(variable): number for number, variable in enumerate(self.variables)}
        self._checkpoint = checkpoint

    def read(self, term: object, owner: ComponentData) -> tuple[list[int], list[float], float]:
        self._checkpoint()
        linear = generate_standard_repn(term, quadratic=False)
        if not linear.is_linear() or not math.isfinite(linear.constant + sum(linear.linear_coefs)):
            raise InputError(
                f"{owner.local_name!r} must be linear, with finite numbers. Restate or remove it."
            )
        columns = []
        for variable in linear.linear_vars:
            columns.append(self._column.setdefault(id(variable), len(self.variables)))
            if columns[-1] == len(self.variables):
                self.variables.append(variable)
        return columns, list(linear.linear_coefs), float(linear.constant)


class Rows:
    """Collects what a `Reader` reads."""

    def __init__(self) -> None:
        self.columns: list[int] = []
        self.factors: list[float] = []
        self.offsets: list[float] = []
        self.starts = [0]

    def add(self, columns: list[int], factors: list[float], offset: float) -> None:
        self.columns += columns
        self.factors += factors
        self.offsets.append(offset)
        self.starts.append(len(self.columns))

    def affine(self, size: int) -> Affine:
        places = np.array(self.columns, np.int32), np.array(self.starts, np.int32)
        entries = np.array(self.factors, float), *places
        matrix = sparse.csr_array(entries, shape=(len(self.offsets), size))
        return Affine(matrix, np.array(self.offsets, dtype=float))
