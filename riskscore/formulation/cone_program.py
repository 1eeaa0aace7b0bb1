"""Compile an instance of the robust dual to the matrices that cone solvers read.

Pyomo's own compiler drops variables that appear only in cones, as the coefficients do.
"""

from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, SOSConstraint
from pyomo.core.base.var import VarData
from scipy import sparse

from riskscore._utils.stopping import Checkpoint, never_stop
from riskscore._utils.types import Bools, Floats
from riskscore.coefficients.affine import Affine, Reader, Rows
from riskscore.coefficients.linear import LinearSystem
from riskscore.coefficients.region import leading_variables
from riskscore.errors import InputError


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
    reader = Reader(leading_variables(model.coefficients), checkpoint)
    zero, nonnegative, exponential, quadratic, cost = (Rows() for _ in range(5))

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
