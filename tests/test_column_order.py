import pytest

from riskscore import develop, fit_risk_score, fit_scorecard
from tests.evaluation.people import people

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")


def both_ways(seed):
    X, *labels = people(250, seed=seed, messy=True).data
    X = X.assign(square=X["age"] ** 2, gap=X["noise"] * X["age"])
    return [(X, *labels), (X[X.columns[::-1]], *labels)]


@pytest.mark.parametrize("objective", ["worst_case", "regret"])
@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_columns_changes_no_card(objective, seed):
    tables = both_ways(seed)
    first, second = (fit_scorecard(*t, objective=objective, solver="search") for t in tables)
    assert first.points.to_dict() == second.points.to_dict()
    assert (first.scale, first.intercept) == pytest.approx((second.scale, second.intercept))
    for card, (X, *_) in zip((first, second), tables, strict=True):
        places = [X.columns.get_loc(line.column) for line in card.lines]
        assert places == sorted(places)


def test_nor_a_reference_model_nor_a_validation():
    tables, quick = both_ways(5), {"folds": 2, "refits": 0, "resamples": 20, "solver": "search"}
    first, second = (fit_risk_score(*t, objective="regret").certificate for t in tables)
    assert first.reference.log_loss == pytest.approx(second.reference.log_loss, abs=1e-12)
    first, second = (develop(*t, **quick).validation.comparison for t in tables)
    assert first.to_numpy() == pytest.approx(second.to_numpy(), nan_ok=True)
