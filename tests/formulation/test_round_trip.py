"""From an edited instance back to a model."""

import numpy as np
import pytest
from pyomo.environ import (
    Binary,
    Block,
    Constraint,
    Objective,
    Reals,
    SolverFactory,
    SOSConstraint,
    Var,
    value,
)

from riskscore import RiskScoreWarning, load
from riskscore.coefficients import Continuous
from riskscore.errors import InputError
from riskscore.fitting import origin
from riskscore.instances import (
    from_solution,
    records,
    risk_score_instance,
    scorecard_instance,
    solve,
    write_instance,
)
from tests.literal import all_cards, best_choice, card_choices
from tests.problems import random_data

DATA = random_data(3, rows=60, columns=3, binary=True)
CARD = {"max_points": 2, "sparsity": 2, "scale": 0.5}

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def instance_of(build=scorecard_instance, **given):
    own = CARD if build is scorecard_instance else {}
    return build(DATA.X, DATA.y, DATA.treated, **(DATA.as_given | own | given))


@pytest.fixture
def deferred(monkeypatch):
    monkeypatch.setattr(origin, "_MOST_ARCS_AT_ONCE", 0)
    return instance_of()


def edited(instance):
    """Ask for x0 at -1 or less or x1 at 2, and for x2 to be 0 or 2."""
    points = instance.coefficients.points
    instance.mine = Block()
    instance.mine.first = first = Var(domain=Binary)
    instance.mine.low = Constraint(expr=points["x0"] <= 2 - 3 * first)
    instance.high = Constraint(expr=points["x1"] >= 2 - 4 * first)
    instance.idle = Constraint(expr=points["x0"] == 2)
    instance.idle.deactivate()
    points["x2"].domain = {0, 2}
    return instance


@pytest.mark.parametrize("solver", ["auto", "scip", "gurobi", "mosek stand-in"], indirect=True)
def test_our_solvers_honour_rows_variables_and_domains(solver, deferred, tmp_path):
    card = solve(edited(deferred.clone()), solver=solver)
    cards = [c for c in all_cards(3, 2, 2) if (c[0] <= -1 or c[1] == 2) and c[2] in (0, 2)]
    best = best_choice(DATA.literal(), card_choices(DATA.features, cards, (0.5, 0.5)))
    assert best > solve(deferred).certificate.objective + 1e-3
    assert card.certificate.objective == pytest.approx(best, abs=1e-4)
    assert card.certificate.status == "optimal"
    assert "transport" not in vars(deferred)
    card.save(tmp_path / "card.json")
    assert "constraints" in load(tmp_path / "card.json").spec.unsaved


def test_an_instance_with_no_edit_gives_the_fit():
    assert solve(instance_of()).fingerprint == DATA.card(**CARD).fingerprint


def test_a_risk_score_takes_edits():
    instance = instance_of(risk_score_instance)
    points = instance.coefficients.points
    instance.equal = Constraint(expr=points["x0"] == points["x1"])
    points["x2"].fix(0.25)
    found = solve(instance).coefficients
    assert (found["x0"], found["x2"]) == pytest.approx((found["x1"], 0.25), abs=1e-6)


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (lambda m: m.coefficients.part[1].cardinality.deactivate(), "cardinality"),
        (lambda m: m.coefficients.points["x0"].setub(9), r"points\[x0\]"),
        (lambda m: setattr(m.coefficients.points["x0"], "domain", Reals), r"points\[x0\]"),
        (lambda m: m.offset.fix(0), "offset"),
        (lambda m: m.transport.deactivate(), "transport"),
        (lambda m: m.del_component("weight"), "weight"),
        (lambda m: m.objective.set_value(2 * m.dual_value), "objective"),
        (lambda m: m.add_component("mine", Objective(expr=m.offset)), "mine"),
        (lambda m: m.add_component("mine", Constraint(expr=m.intercept <= 0)), "mine.*offset"),
        (lambda m: m.add_component("mine", Constraint(expr=m.beta["x0"] ** 2 <= 1)), "mine"),
        (
            lambda m: m.add_component("mine", SOSConstraint(var=m.coefficients.points, sos=1)),
            "mine",
        ),
    ],
)
def test_any_other_edit_is_refused_by_name(edit, name, deferred):
    edit(deferred)
    with pytest.raises(InputError, match=name):
        solve(deferred)


def test_another_solver_meets_every_transport_row(deferred, monkeypatch, tmp_path):
    write_instance(deferred.clone(), tmp_path / "deferred.cbf")
    ours = solve(deferred).certificate.objective
    SolverFactory("scip_direct").solve(deferred)
    card = from_solution(deferred)
    assert value(deferred.worst_case_loss) == pytest.approx(ours, abs=1e-4)
    assert card.certificate.objective == pytest.approx(ours, abs=1e-4)
    assert (card.certificate.status, card.certificate.lower_bound) == ("feasible", 0)
    assert "gap to the best possible is not known" in " ".join(str(card).split())
    assert solve(deferred).certificate.objective == pytest.approx(ours)
    monkeypatch.undo()
    write_instance(instance_of(), tmp_path / "whole.cbf")
    assert len({len(path.read_text().split()) for path in tmp_path.iterdir()}) == 1


def test_any_solution_gets_its_true_loss():
    instance = instance_of()
    with pytest.raises(InputError, match="no solution"):
        from_solution(instance)
    points = instance.coefficients.points
    points.set_values({"x0": 1, "x1": -2, "x2": 1})
    instance.offset.value = 0.3
    with pytest.warns(RiskScoreWarning, match="outside the coefficient set"):
        card = from_solution(instance)
    literal, scores = DATA.literal(), DATA.features @ [0.5, -1, 0.5] + value(instance.intercept)
    assert card.certificate.objective == pytest.approx(
        literal.worst_case(literal.losses(scores))[0]
    )
    points["x0"].set_value(0.5, skip_validation=True)
    with pytest.raises(InputError, match="whole points"):
        from_solution(instance)


@pytest.mark.parametrize("objective", ["worst_case", "regret"])
def test_rows_map_back_to_records(objective):
    X = DATA.X.set_axis([f"id{n}" for n in range(60)])
    instance = scorecard_instance(X, DATA.y, DATA.treated, objective=objective)
    found = records(instance)
    assert len(found) == (120 if objective == "regret" else len(DATA.untreated))
    for row, label in found.items():
        own = [instance.feature[instance.pattern[row], line] for line in X]
        assert own == X.loc[label].tolist()


@pytest.mark.parametrize("epsilon", ["auto", None])
def test_gamma_can_be_set_row_by_row(epsilon):
    given = {"coefficients": Continuous(-4, 4), "ridge": 0, "epsilon": epsilon}
    instance = instance_of(risk_score_instance, gamma=3, **given)
    ends = [DATA.score(gamma=gamma, **given).certificate.objective for gamma in (1.2, 3)]
    for row in list(instance.row_gamma)[::2]:
        instance.row_gamma[row] = 1.2
    score = solve(instance)
    SolverFactory("scip_direct").solve(instance)
    assert score.certificate.objective == pytest.approx(value(instance.objective), abs=3e-5)
    assert ends[0] + 1e-4 < score.certificate.objective < ends[1] - 1e-4
    assert "down to 1.2" in " ".join(str(score).split())
    instance.row_gamma.store_values(1.2)
    assert solve(instance).certificate.objective == pytest.approx(ends[0], abs=2e-5)
    with pytest.raises(InputError, match="largest Γ"):
        instance.row_gamma[row] = 4


def test_a_model_with_no_records_is_refused():
    with pytest.raises(InputError, match="holds no records"):
        solve(np.zeros(3))
