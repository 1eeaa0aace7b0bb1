"""The compiler, against each way in which Pyomo's own would change the problem in silence."""

import numpy as np
import pytest
from pyomo.environ import Constraint, Objective, maximize, value

from riskscore._utils.stopping import Clock, Stopped
from riskscore.coefficients import BoundedInteger, CardinalitySparse
from riskscore.errors import InputError
from riskscore.fitting.scores import ScoreBuilder
from riskscore.formulation.cone_program import compile_instance
from riskscore.formulation.instance import build_instance
from riskscore.instances import risk_score_instance
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.shape import ScoreShape
from riskscore.weighting.weighted_study import WeightedStudy
from tests.formulation.studies import SizesWithin, SumsTo, solve_on_clarabel, study


def problem_of(coefficients):
    data = study()
    table = [data.pop(name) for name in ("X", "y", "treatment")]
    return (
        ScoreBuilder(ScoreShape(coefficients=coefficients))
        .encode(WeightedStudy.of(*table, FitSpec.of(data)), Clock())
        .problem(2)
    )


def test_variables_that_appear_only_in_cones_are_kept():
    program = compile_instance(risk_score_instance(**study(), ridge=0))
    names = [variable.name for variable in program.variables]
    assert names[:3] == [f"coefficients.points[x{j}]" for j in range(3)]
    assert "offset" in names


def test_the_leading_columns_are_those_of_the_region_with_its_bounds_and_integers():
    problem = problem_of(SizesWithin(4) & BoundedInteger(3) & CardinalitySparse(2))
    program, system = compile_instance(build_instance(problem)), problem.region.system
    rows, columns = system.matrix.shape
    assert (program.nonnegative.matrix[:rows, :columns] != -system.matrix).nnz == 0
    for name in ("lower", "upper", "integer"):
        assert np.array_equal(getattr(program, name)[:columns], getattr(system, name))
    assert program.integer.sum() == 9


def test_the_cones_are_the_models_own_constraints():
    instance = risk_score_instance(**study(), ridge=0.1)
    program = compile_instance(instance)
    values = np.random.default_rng(0).random(len(program.cost))
    program.load(values)
    x, y, z = program.exponential.at(values).reshape(-1, 3).T
    slack = [row.slack() for row in instance.exponential_cone.values()]
    assert x - y * np.exp(z / y) == pytest.approx(slack)
    x, y, *z = program.quadratic.at(values)
    assert 2 * x * y - np.dot(z, z) == pytest.approx(instance.quadratic_cone[0].slack())
    assert program.cost @ values + program.constant == pytest.approx(value(instance.objective))


def test_an_equality_stays_one_row():
    program = compile_instance(risk_score_instance(**study(), coefficients=SumsTo(0.5)))
    assert program.zero.offset.tolist() == [-0.5]


def test_a_maximised_objective_keeps_its_meaning_and_its_constant():
    instance = risk_score_instance(**study())
    least = solve_on_clarabel(instance)
    instance.objective.set_value(3 - instance.dual_value)
    instance.objective.sense = maximize
    assert solve_on_clarabel(instance) == pytest.approx(3 - least)
    assert compile_instance(instance).constant == -3


@pytest.mark.parametrize("body", [lambda x: x**2, lambda x: float("nan") * x])
def test_a_row_that_cannot_be_compiled_is_refused_and_not_dropped(body):
    instance = risk_score_instance(**study())
    instance.mine = Constraint(expr=body(instance.offset) <= 1)
    with pytest.raises(InputError, match="'mine' must be linear"):
        compile_instance(instance)


def test_a_second_objective_is_refused():
    instance = risk_score_instance(**study())
    instance.mine = Objective(expr=instance.offset)
    with pytest.raises(InputError, match="one active objective"):
        compile_instance(instance)


@pytest.mark.parametrize("calls", [0, 5, 40, 200])
def test_building_stops_at_a_checkpoint_and_logs_nothing(calls, caplog):
    left = iter(range(calls))

    def checkpoint():
        if next(left, None) is None:
            raise Stopped

    with pytest.raises(Stopped):
        build_instance(problem_of(SumsTo(1)), checkpoint=checkpoint)
    assert not caplog.records
