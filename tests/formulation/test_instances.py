import sys

import numpy as np
import pytest
from pyomo.environ import ConcreteModel, Constraint

from riskscore import RiskScoreError, fit_risk_score, fit_scorecard, instances
from riskscore.coefficients import Continuous
from riskscore.errors import InputError
from riskscore.fitting import origin
from riskscore.formulation.dual import robust_dual
from riskscore.instances import risk_score_instance, scorecard_instance, write_instance
from tests.formulation.studies import SumsTo, study

CARD = {"max_points": 2, "sparsity": 2, "binning": None, "gamma": 1.5}


def solve_file(path):
    """Read a file with MOSEK's own parser, and solve what it read."""
    mosek = pytest.importorskip("mosek")
    from tests.solvers.conic.mosek_stand_in import TaskData

    with mosek.Task() as task:
        task.readdata(str(path))
        data = TaskData(task)
    x = data.solve().x
    return data.cost @ x + data.constant, x


@pytest.fixture(params=["cbf", "ptf"])
def path(request, tmp_path):
    pytest.importorskip("mosek")
    return tmp_path / f"instance.{request.param}"


def test_a_risk_score_read_back_has_the_fits_optimum(path):
    data = study() | {"ridge": 0.05, "coefficients": SumsTo(0.5) & Continuous(-0.4, 5)}
    data["X"].columns = ["âge [years]", "a 'b' + c", "# of stays"]
    names = write_instance(risk_score_instance(**data), path)
    optimum, x = solve_file(path)
    fitted = fit_risk_score(**data, tolerance=1e-7)
    assert optimum == pytest.approx(fitted.certificate.objective, abs=1e-6)
    assert x[:3] == pytest.approx(fitted.coefficients.to_numpy(), abs=2e-3)
    assert len(names) == len(x)
    assert "âge" in names[0]


def test_names_outside_ascii_come_back_whole_from_ptf(tmp_path):
    mosek, data = pytest.importorskip("mosek"), study()
    data["X"].columns = ["âge≥65", "年齢", "plain"]
    names = write_instance(risk_score_instance(**data), tmp_path / "a.ptf")
    with mosek.Task() as task:
        task.readdata(str(tmp_path / "a.ptf"))
        assert [task.getvarname(column) for column in range(3)] == names[:3]
    assert "年齢" in names[1]


@pytest.mark.parametrize("scale", ["fit", 1.0])
def test_a_card_read_back_has_the_fits_optimum(path, scale):
    data = study(rows=100, columns=2, binary=True) | CARD | {"scale": scale}
    write_instance(scorecard_instance(**data), path)
    best = fit_scorecard(**data).certificate.objective
    assert solve_file(path)[0] == pytest.approx(best, abs=2e-5)


def test_constraints_and_constants_that_the_user_adds_are_written(path):
    instance = risk_score_instance(**study())
    instance.mine = Constraint(expr=(0.1, instance.coefficients.points["x0"], 0.2))
    instance.objective.set_value(instance.dual_value + 10)
    write_instance(instance, path)
    optimum, x = solve_file(path)
    assert x[0] == pytest.approx(0.2, abs=1e-5)
    assert 10 < optimum < 10 + np.log(2)


def test_cbf_needs_no_mosek_and_ptf_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    instance = risk_score_instance(**study())
    write_instance(instance, tmp_path / "a.cbf")
    with pytest.raises(RiskScoreError, match=r"\[mosek\]"):
        write_instance(instance, tmp_path / "a.ptf")
    assert [file.name for file in tmp_path.iterdir()] == ["a.cbf"]


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.cbf or \.ptf"):
        write_instance(risk_score_instance(**study()), tmp_path / "a.lp")


@pytest.mark.parametrize("other", [None, ConcreteModel(), robust_dual(Continuous())])
def test_only_an_instance_can_be_written(other, tmp_path):
    with pytest.raises(InputError, match="not an instance"):
        write_instance(other, tmp_path / "a.cbf")


def test_an_empty_uncertainty_set_is_refused():
    with pytest.raises(InputError, match="least epsilon"):
        risk_score_instance(**study(), epsilon=0)


def test_a_target_needs_a_fitted_scale():
    with pytest.raises(InputError, match="scale='fit'"):
        scorecard_instance(**study(), scale=1.0, target=0.5)


def test_a_model_too_large_to_hold_is_refused(monkeypatch):
    monkeypatch.setattr(origin, "_MOST_ARCS", 10)
    monkeypatch.setattr(origin, "_MOST_ARCS_AT_ONCE", 10)
    instance = risk_score_instance(**study())
    with pytest.raises(InputError, match="max_sites"):
        len(instance.transport)
    assert instances.solve(instance).certificate.status == "optimal"
