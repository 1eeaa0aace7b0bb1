"""A third objective needs one class, and no edit to the package."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from riskscore import RiskScoreWarning, fit_risk_score, fit_scorecard, load, sensitivity, validate
from riskscore.objectives.contract import Objective, Target
from riskscore.uncertainty.sets import UncertaintySet
from tests.evaluation.people import people

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
PEOPLE = people(300)


class Balanced(Objective):
    """The log loss of the untreated, where each outcome has half of the weight."""

    name = "balanced"

    def target(self, weighted, catalogue, features, clock):
        adverse = weighted.study.adverse[weighted.study.untreated]
        weights = 0.5 / np.where(adverse, adverse.sum(), (~adverse).sum())
        return Target(features.astype(float), lambda gamma: UncertaintySet.single(weights, adverse))


@pytest.mark.parametrize("solver", ["bundle", "clarabel"])
def test_it_gives_scikit_learns_balanced_regression(solver):
    score = fit_risk_score(*PEOPLE.data, objective=Balanced(), ridge=0, solver=solver)
    rows = PEOPLE.untreated
    expected = LogisticRegression(C=1e9, class_weight="balanced", tol=1e-9)
    expected.fit(PEOPLE.X[rows], PEOPLE.y[rows])
    assert score.coefficients.to_numpy() == pytest.approx(expected.coef_[0], abs=5e-3)
    assert (score.certificate.minimised, score.certificate.status) == ("balanced", "optimal")


def test_its_card_is_printed_saved_and_validated(tmp_path):
    arguments = {"objective": Balanced(), "sparsity": 2, "solver": "search"}
    with pytest.warns(RiskScoreWarning, match="its objective gives none"):
        card = fit_scorecard(*PEOPLE.data, risk_ranges=True, **arguments)
    card.save(tmp_path / "card.json")
    assert load(tmp_path / "card.json") == card
    assert card.spec.unsaved == {"objective": "your own Balanced"}
    assert "'balanced'" in str(card)
    assert "orst" not in str(card)
    checked = validate(*PEOPLE.data, folds=2, refits=0, resamples=20, **arguments)
    assert checked.measures["estimate"]["auc"] > 0.6
    models = sensitivity(*PEOPLE.data, gammas=[1, 3], refits=0, **arguments).models
    assert models[3].formula == card.formula
