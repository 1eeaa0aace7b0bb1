"""The files in models/ run as their README says, and reach the optimum of the same fit."""

import runpy
import sys
from pathlib import Path

import pytest

from riskscore import fit_risk_score, fit_scorecard
from riskscore.coefficients import BoundedInteger, CardinalitySparse, Continuous
from riskscore.instances import risk_score_instance
from tests.formulation.studies import solve_on_clarabel

FOLDER = Path(__file__).parents[1] / "models"
WRITER = runpy.run_path(str(FOLDER / "write_data.py"))
SETS = {
    "continuous": Continuous(),
    "integer": BoundedInteger(3) & CardinalitySparse(3),
    "sparse": CardinalitySparse(2, bound=5),
}


def printed_loss(name, data, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, *map(str, data)])
    runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
    return float(capsys.readouterr().out.splitlines()[0].removeprefix("worst-case loss"))


@pytest.mark.parametrize("data", WRITER["ARGUMENTS"])
@pytest.mark.parametrize("name", SETS)
def test_each_model_solves_to_the_fits_optimum(name, data, monkeypatch, capsys):
    arguments = WRITER["study"]() | WRITER["ARGUMENTS"][data]
    fitted = fit_risk_score(**arguments, coefficients=SETS[name], tolerance=1e-6)
    given = [] if data == "robust.dat" else [FOLDER / data]
    loss = printed_loss(name, given, monkeypatch, capsys)
    assert loss == pytest.approx(fitted.certificate.objective, abs=2e-5)


def test_a_range_in_the_data_fits_the_scale(tmp_path, monkeypatch, capsys):
    data = tmp_path / "fitted.dat"
    scales = "param least_scale := 0.01 ;\nparam greatest_scale := 20 ;\n"
    data.write_text((FOLDER / "robust.dat").read_text() + scales)
    arguments = WRITER["study"]() | WRITER["ARGUMENTS"]["robust.dat"]
    del arguments["ridge"]
    card = fit_scorecard(**arguments, max_points=3, sparsity=3)
    loss = printed_loss("integer", [data], monkeypatch, capsys)
    assert loss == pytest.approx(card.certificate.objective, abs=2e-5)


def test_gamma_can_be_edited_down_to_one(tmp_path, monkeypatch, capsys):
    data = tmp_path / "edited.dat"
    data.write_text((FOLDER / "robust.dat").read_text().replace("gamma := 1.5", "gamma := 1"))
    fitted = fit_risk_score(**WRITER["study"](), gamma=1)
    loss = printed_loss("continuous", [data], monkeypatch, capsys)
    assert loss == pytest.approx(fitted.certificate.objective, abs=2e-5)


def test_written_data_gives_the_same_instance(tmp_path):
    instance = risk_score_instance(**WRITER["study"]() | {"ridge": 0.1, "rationality": (0, 0.01)})
    data = tmp_path / "own.dat"
    data.write_text(WRITER["dat_text"](instance))
    read = runpy.run_path(str(FOLDER / "continuous.py"))["model"].create_instance(str(data))
    assert solve_on_clarabel(read) == pytest.approx(solve_on_clarabel(instance), abs=1e-7)
