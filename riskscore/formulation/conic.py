"""Compile an instance of the robust dual to the matrices that cone solvers read.

Pyomo's own compiler drops variables that appear only in cones, as the coefficients do.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, SOSConstraint
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn
from scipy import sparse

from riskscore.arrays import Bools, Floats
from riskscore.coefficients.linear import LinearSystem
from riskscore.coefficients.region import leading_variables
from riskscore.errors import InputError
from riskscore.formulation.dual import Term
from riskscore.stopping import Checkpoint, never_stop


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


@dataclass(frozen=True)
class ConicProgram:
    """Minimise `cost @ x + constant` with each affine vector in its cone.

    Attributes
    ----------
    variables
        The Pyomo variable of each column. Those of `Region.system` come first, in its order.
    lower, upper, integer : (variables,)
        Their bounds, and which are whole.
    zero, nonnegative
        The equalities and the inequalities.
    exponential
        Runs of three, (x, y, z), with x ≥ y exp(z / y). This is MOSEK's order, and CBF's.
    quadratic
        Empty, or one rotated cone (x, y, z...) with 2 x y ≥ |z|².
    """

    variables: tuple[VarData, ...]
    cost: Floats
    constant: float
    lower: Floats
    upper: Floats
    integer: Bools
    zero: Affine
    nonnegative: Affine
    exponential: Affine
    quadratic: Affine

    def with_integers_at(self, values: Floats) -> "ConicProgram":
        """Return the continuous program that is left. `values` covers the leading variables."""
        values = np.pad(values, (0, len(self.cost) - len(values)))
        return replace(
            self,
            lower=np.where(self.integer, values, self.lower),
            upper=np.where(self.integer, values, self.upper),
            integer=np.zeros_like(self.integer),
        )

    def rows_with_bounds(self) -> tuple[Affine, Affine]:
        """Return `zero` and `nonnegative` with the bounds among them, for formats without any."""
        unit, fixed = sparse.eye_array(len(self.cost), format="csr"), self.lower == self.upper

        def beyond(bound: Floats, sign: int, wanted: Bools) -> Affine:
            columns = np.flatnonzero(wanted & np.isfinite(bound))
            return Affine(sign * unit[columns], -sign * bound[columns])

        return (
            Affine.stack(self.zero, beyond(self.lower, 1, fixed)),
            Affine.stack(
                self.nonnegative, beyond(self.lower, 1, ~fixed), beyond(self.upper, -1, ~fixed)
            ),
        )

    def load(self, values: Floats) -> None:
        """Give the Pyomo variables these values."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def compile_instance(model: ConcreteModel, checkpoint: Checkpoint = never_stop) -> ConicProgram:
    """Compile an instance, with any linear constraints that have been added to it."""
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) != 1 or any(model.component_data_objects(SOSConstraint, active=True)):
        raise InputError(
            "A cone program has one active objective and no SOS constraints. Deactivate the rest."
        )
    reader = _Reader(leading_variables(model.coefficients), checkpoint)
    zero, nonnegative, exponential, quadratic, cost = (_Rows() for _ in range(5))

    # The coefficient block is read first, which numbers its variables as `Region.system` does.
    in_block = list(model.coefficients.component_data_objects(Constraint, active=True))
    for row in dict.fromkeys([*in_block, *model.component_data_objects(Constraint, active=True)]):
        component, index = row.parent_component(), row.index()
        if component is model.exponential_cone:
            for member in (model.cone_x, model.cone_y, model.cone_z):
                exponential.add(*reader.read(member[index], row))
        elif component is model.quadratic_cone:
            for member in (model.penalty[index], model.m, *model.ridge_root.values()):
                quadratic.add(*reader.read(member, row))
        else:
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            columns, factors, constant = reader.read(body, row)
            if lower is not None:
                (zero if lower == upper else nonnegative).add(columns, factors, constant - lower)
            if upper is not None and lower != upper:
                nonnegative.add(columns, [-factor for factor in factors], upper - constant)
    cost.add(*reader.read(objectives[0].sense.value * objectives[0].expr, objectives[0]))

    variables, size = tuple(reader.variables), len(reader.variables)
    domains = LinearSystem.of(ConcreteModel(), variables)
    return ConicProgram(
        variables=variables,
        cost=cost.affine(size).matrix.toarray()[0],
        constant=cost.offsets[0],
        lower=domains.lower,
        upper=domains.upper,
        integer=domains.integer,
        zero=zero.affine(size),
        nonnegative=nonnegative.affine(size),
        exponential=exponential.affine(size),
        quadratic=quadratic.affine(size),
    )


class _Reader:
    """Reads linear expressions, and numbers their variables as it meets them."""

    def __init__(self, leading: Iterable[VarData], checkpoint: Checkpoint) -> None:
        self.variables = list(leading)
        self._column = {id(variable): number for number, variable in enumerate(self.variables)}
        self._checkpoint = checkpoint

    def read(self, term: Term, owner: object) -> tuple[list[int], list[float], float]:
        self._checkpoint()
        linear = generate_standard_repn(term, quadratic=False)
        if not linear.is_linear() or not math.isfinite(linear.constant + sum(linear.linear_coefs)):
            raise InputError(
                f"{owner} must be linear, with finite numbers, to be part of a cone program. "
                "Restate it, or deactivate it."
            )
        columns = []
        for variable in linear.linear_vars:
            columns.append(self._column.setdefault(id(variable), len(self.variables)))
            if columns[-1] == len(self.variables):
                self.variables.append(variable)
        return columns, list(linear.linear_coefs), float(linear.constant)


class _Rows:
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
        entries = np.array(self.factors, float), np.array(self.columns, int), np.array(self.starts)
        matrix = sparse.csr_array(entries, shape=(len(self.offsets), size))
        return Affine(matrix, np.array(self.offsets, dtype=float))
