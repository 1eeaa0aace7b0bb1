import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from riskscore import RiskScoreWarning, audit, fit_risk_score, fit_scorecard
from riskscore.errors import InputError
from tests.evaluation.people import people
from tests.literal import LiteralSet

SMALL = people(40, seed=3)
RISK = expit(SMALL.X["age"] - 0.4)
AS_GIVEN = {"propensity": SMALL.propensity, "standardize": False}
SETTINGS = [
    {"gamma": 1},
    {"gamma": 2},
    {"gamma": 6, "norm": 1},
    {"gamma": 3, "epsilon": None},
    {"gamma": 3, "rationality": False, "norm": np.inf},
    {"gamma": 4, "rationality": (0.01, 0.03)},
]


@pytest.mark.parametrize("settings", SETTINGS)
def test_agrees_with_the_literal_program(settings):
    literal = LiteralSet(*SMALL.data, SMALL.propensity, **settings)
    losses = literal.losses(logit(RISK.to_numpy())[SMALL.untreated])
    result = audit(RISK, *SMALL.data, **AS_GIVEN, **settings)
    weights = result.weights.to_numpy()[SMALL.untreated]

    assert result.objective == pytest.approx(literal.worst_case(losses)[0], abs=1e-7)
    assert result.nominal == pytest.approx(literal.nominal @ losses / 40)
    assert weights @ losses / 40 == pytest.approx(result.objective, abs=1e-7)
    assert literal.violation(weights) < 1e-6
    assert result.adverse_share == pytest.approx(weights @ literal.adverse / 40)


@pytest.mark.parametrize("settings", SETTINGS[1::2])
def test_risk_ranges_agree_with_the_literal_program(settings):
    study = people(100, seed=3)
    given = {"propensity": study.propensity, "standardize": False}
    shape = {"sparsity": 2, "max_points": 2, "solver": "search", "risk_ranges": True}
    card = fit_scorecard(*study.data, **shape, **given, **settings)
    literal = LiteralSet(*study.data, study.propensity, **settings)
    totals = card.total(study.X)[study.untreated]
    pools = {}
    for found in card.risk_ranges:
        pools.setdefault((found.low, found.high), []).append(found.total)

    assert [found.total for found in card.risk_ranges] == sorted(set(totals))
    assert len(pools) < len(card.risk_ranges)
    for ends, pool in pools.items():
        assert np.isin(totals, pool).sum() >= 30
        assert ends == pytest.approx(literal.share_range(np.isin(totals, pool)), abs=1e-5)


def test_weights_follow_the_callers_rows():
    frequency = np.arange(40) % 3
    result = audit(RISK[::-1], *SMALL.data, sample_weight=frequency, **AS_GIVEN)
    rows = np.repeat(np.arange(40), frequency)
    repeated = audit(
        *(part.to_numpy()[rows] for part in (RISK, *SMALL.data)),
        propensity=SMALL.propensity[rows],
        standardize=False,
    )
    for weights in (result.weights, result.nominal_weights):
        assert weights.index.equals(SMALL.X.index)
        assert weights.sum() == pytest.approx(40)
        assert ((weights > 0) == (SMALL.untreated & (frequency > 0))).all()
    assert result.objective == pytest.approx(repeated.objective, abs=1e-7)


def test_a_model_is_audited_for_the_outcome_that_it_was_fitted_for():
    model = fit_risk_score(*SMALL.data, adverse=0, ridge=0, **AS_GIVEN)
    result = audit(model, *SMALL.data, **AS_GIVEN)
    assert result.objective == pytest.approx(model.certificate.objective, abs=1e-7)


@pytest.mark.parametrize(("words", "column"), [(("alive", "dead"), 1), (("well", "dead"), 0)])
def test_finds_the_adverse_class_of_a_classifier(words, column):
    y, rows = SMALL.y.map(dict(enumerate(words))), SMALL.untreated
    model = LogisticRegression().fit(SMALL.X[rows], y[rows])
    arguments = {"X": SMALL.X, "y": y, "treatment": SMALL.treatment, "adverse": "dead", **AS_GIVEN}
    result, chances = audit(model, **arguments), model.predict_proba(SMALL.X)

    assert result.objective == pytest.approx(audit(chances[:, column], **arguments).objective)
    assert result.nominal == pytest.approx(
        log_loss(y[rows], chances[rows], sample_weight=SMALL.weights)
    )


def test_certain_risks():
    right = SMALL.y.fillna(0)
    assert audit(right, *SMALL.data, **AS_GIVEN).objective == pytest.approx(0, abs=1e-12)
    with pytest.warns(RiskScoreWarning, match="exactly 0 or 1, and wrong"):
        wrong = audit(1 - right, *SMALL.data, **AS_GIVEN)
    assert wrong.objective == pytest.approx(15 * np.log(10))


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        (100 * RISK, "from 0 to 1"),
        (RISK.to_numpy()[:5], "5 rows"),
        (RISK.mask(RISK > 0.5), "missing"),
        (LogisticRegression(), "not a fitted classifier"),
        (LogisticRegression().fit([[0], [1]], ["a", "b"]), "which of"),
    ],
)
def test_refuses_what_is_not_a_risk(risk, message):
    with pytest.raises(InputError, match=message):
        audit(risk, *SMALL.data, **AS_GIVEN)


def test_out_of_time_gives_the_cautious_answer():
    with pytest.warns(RiskScoreWarning, match="epsilon=None"):
        result = audit(RISK, *SMALL.data, time_limit=0, **AS_GIVEN)
    assert result.epsilon is None
    assert result.objective == audit(RISK, *SMALL.data, epsilon=None, **AS_GIVEN).objective


def test_names_those_whom_the_score_overlooks():
    X, y, treatment, _ = people(400)
    result = audit(np.where(X["frail"], 0.02, 0.4), X, y, treatment, propensity="logistic")
    overlooked = result.weighted_up.filter(
        regex="^(frail|given a risk under).*, and adverse", axis=0
    )
    rows = (X["frail"] == 1) & (y == 1)

    assert overlooked.index[0] == result.weighted_up.index[0]
    assert overlooked["worst_case"].iloc[0] == pytest.approx(result.weights[rows].sum() / 400)
    assert overlooked.index[0] in str(result)
    assert f"{result.objective:.4f}" in str(result)


def test_without_treatment_nothing_is_uncertain():
    rows = SMALL.untreated
    result = audit(RISK[rows], SMALL.X[rows], SMALL.y[rows])
    assert result.objective == pytest.approx(log_loss(SMALL.y[rows], RISK[rows]))
    assert "No group" in str(result)


def test_a_classifier_is_given_only_its_own_columns():
    X, y, treatment = people(120).data
    classifier = LogisticRegression().fit(X[["age"]], y == 1)
    risks = classifier.predict_proba(X[["age"]])[:, 1]
    assert audit(classifier, X, y, treatment).objective == audit(risks, X, y, treatment).objective
    with pytest.raises(InputError, match=r"(?s)could not score X.*Pass its risks"):
        audit(classifier, X.drop(columns="age"), y, treatment)


def test_points_are_given_the_risks_that_fit_them_best():
    study = people(300)
    points, seen = np.round(2 * study.X[["age"]] + 10), study.untreated
    line = LogisticRegression(C=np.inf, tol=1e-10).fit(points[seen], study.y[seen], study.weights)
    found, expected = (
        audit(score, *study.data, propensity=study.propensity)
        for score in (points["age"], line.predict_proba(points)[:, 1])
    )
    assert found.objective == pytest.approx(expected.objective, rel=1e-4)
