import itertools
import re
import signal

import joblib
import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score

from riskscore import RiskScoreError, develop, fit_scorecard, load, validate
from riskscore.coefficients import Continuous, Require
from riskscore.evaluation import report
from riskscore.fitting import cards as card_fitting
from tests.evaluation.people import people

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
STUDY = people(500, messy=True)
QUICK = {"solver": "search", "sparsity": 3, "refits": 0, "resamples": 50, "folds": 3}
KNOWN = QUICK | {"propensity": STUDY.propensity}


@pytest.fixture(scope="module")
def result():
    return validate(*STUDY.data, **KNOWN | {"refits": 4}, group="ward", capacity=0.25)


def test_each_fold_is_scored_by_a_whole_fit_to_the_others():
    found = validate(*STUDY.data, **QUICK, propensity="logistic").predictions
    for fold in range(3):
        held = (found["fold"] == fold).to_numpy()
        rest = (part[~held] for part in STUDY.data)
        card = fit_scorecard(*rest, solver="search", sparsity=3, propensity="logistic")
        assert found["risk"][held].tolist() == pytest.approx(card.predict_risk(STUDY.X[held]))


def test_measures_agree_with_scikit_learn(result):
    seen, estimate = result.predictions[STUDY.untreated], result.measures["estimate"]
    y, risk, weights = STUDY.y[STUDY.untreated], seen["risk"], {"sample_weight": STUDY.weights}
    line = LogisticRegression(C=np.inf, tol=1e-10).fit(logit(seen[["risk"]]), y, **weights)
    shifted = expit(logit(risk) + estimate["calibration_intercept"])

    assert seen["weight"].tolist() == pytest.approx(STUDY.weights)
    assert estimate["auc"] == pytest.approx(roc_auc_score(y, risk, **weights))
    assert estimate["log_loss"] == pytest.approx(log_loss(y, risk, **weights))
    assert estimate["calibration_slope"] == pytest.approx(line.coef_[0, 0], rel=1e-4)
    assert STUDY.weights @ (shifted - y) == pytest.approx(0, abs=1e-4)
    assert estimate["log_loss"] < estimate["constant_log_loss"]
    assert result.measures.eval("low <= estimate <= high").all()
    assert list(result.by_length.index) == [0, 1, 2, 3]


def test_groups_share_out_the_places_and_the_outcomes_missed(result):
    wards, groups = STUDY.X["ward"].fillna("(missing)"), result.groups
    events = result.predictions.eval("weight * adverse").groupby(wards).sum()
    assert groups["referred"] @ wards.value_counts(normalize=True) == pytest.approx(0.25)
    reached = result.measures["estimate"]["reached"]
    assert groups["missed"] @ events / events.sum() == pytest.approx(1 - reached)


def test_stability_tells_a_strong_column_from_noise(result):
    chosen = result.stability["chosen"]
    assert chosen["age"] == 1 > chosen.get("noise", 0)
    assert len(result.moved) == 4
    assert 0 < result.moved.mean() < 0.5


def test_ranges_under_gamma_agree_with_enumeration():
    """At each of four risks, the weight of either outcome among the treated moves by up to Γ."""
    level, rng = np.arange(2000) % 4, np.random.default_rng(0)
    treated, adverse = np.arange(2000) // 4 % 2, rng.random(2000) < 0.1 + 0.2 * level
    risks, arguments = 0.1 + 0.2 * np.arange(4), {"propensity": np.full(2000, 0.5)}
    found = report(
        risks[level], level[:, None], adverse, treated, gamma=3, rationality=False, **arguments
    )
    own = np.array([adverse[(level == k) & (treated == 0)].mean() for k in range(4)])
    y, scores, extremes = np.repeat([1, 0], 4), np.tile(risks, 2), []
    ends = np.maximum(own / 3, 1 - 3 * (1 - own)), np.minimum(3 * own, 1 - (1 - own) / 3)
    for among_treated in itertools.product(*zip(*ends, strict=True)):
        share = (own + among_treated) / 2
        weights = {"sample_weight": np.append(share, 1 - share)}
        extremes.append(
            [share.mean(), *(f(y, scores, **weights) for f in (log_loss, roc_auc_score))]
        )
    ranges = found.ranges.loc[["observed", "log_loss", "auc"]]
    assert ranges["low"].tolist() == pytest.approx(np.min(extremes, axis=0))
    assert ranges["high"].tolist() == pytest.approx(np.max(extremes, axis=0))


@pytest.mark.parametrize("form", [lambda x: np.round(3 * x + 20), lambda x: expit(x - 0.5)])
def test_the_score_in_use_is_compared_as_points_or_probabilities(form):
    old = form(STUDY.X["age"] + np.random.default_rng(1).normal(0, 3, 500))
    found = validate(STUDY.X.assign(old=old), *STUDY.data[1:], current="old", **KNOWN)
    seen, row = STUDY.untreated, found.comparison.loc["current", "auc"]
    auc = roc_auc_score(STUDY.y[seen], old[seen], sample_weight=STUDY.weights)
    assert row["estimate"] == pytest.approx(auc)
    assert 0 < row["low"] < found.measures["estimate"]["auc"] - auc < row["high"]
    assert "better than the score in use" in found.verdict
    assert "old" not in [column.name for column in found.model.schema]


def test_the_verdict_says_when_a_card_is_not_shown_to_beat_a_constant():
    X, y = STUDY.X[STUDY.untreated], np.random.default_rng(0).random(STUDY.untreated.sum()) < 0.3
    found = validate(X, y, **QUICK)
    assert re.match(r"There is too little evidence.*Do not rank people by it", found.verdict)
    assert found.warnings
    assert all(text[:25] in found.to_html() for text in found.warnings)


def test_neither_the_backend_nor_the_order_of_rows_matters(result):
    order = np.random.default_rng(0).permutation(500)
    shuffled = (part.iloc[order] for part in STUDY.data)
    with joblib.parallel_config("threading", n_jobs=2):
        again = validate(
            *shuffled, **KNOWN | {"propensity": STUDY.propensity[order]}, capacity=0.25
        )
    moved = (again.measures["estimate"] - result.measures["estimate"]).abs()
    assert (moved < 1e-4).all()


def test_a_table_of_counts_is_validated_as_its_people():
    rows = STUDY.X.assign(old=STUDY.X["age"] > 0, y=STUDY.y)[["old", "frail", "y"]].dropna()
    counts = rows.value_counts().reset_index()
    whole = validate(rows[["old", "frail"]], rows["y"], **QUICK)
    short = validate(counts[["old", "frail"]], counts["y"], sample_weight=counts["count"], **QUICK)
    pd.testing.assert_series_equal(short.measures["estimate"], whole.measures["estimate"])


def test_a_risk_score_can_be_validated():
    found = validate(*STUDY.data, coefficients=Continuous(), folds=3, refits=0, resamples=20)
    assert found.measures["estimate"]["auc"] > 0.7


@pytest.mark.parametrize("seed", range(6))
def test_levels_and_gaps_that_a_fold_lacks_do_no_harm(seed):
    small = people(70, seed=seed, messy=True)
    rare = {"once": np.arange(70) == seed, "lone": ["a"] * 69 + ["b"], "gap": [1.5] + [None] * 69}
    found = validate(small.X.assign(**rare), *small.data[1:], **QUICK | {"refits": 2})
    assert found.predictions["risk"].between(0, 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "folds"),
        ({"folds": 400}, "fewer folds"),
        ({"current": "olde"}, "current names 'olde'"),
        ({"ridge": 0.1}, "of one kind"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(RiskScoreError, match=message):
        validate(*STUDY.data, **QUICK | arguments)


def test_develop_writes_a_folder_that_a_committee_can_read(tmp_path):
    X = STUDY.X.rename(columns={"frail": "sex"})
    own = {"capacity": 100, "group": "sex", "tie_break": "noise", "constraints": Require("sex")}
    made = develop(X, *STUDY.data[1:], **KNOWN, **own)
    made.save(tmp_path / "out")
    card, names = made.card, {path.name for path in (tmp_path / "out").iterdir()}
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    _, sheet = PdfReader(tmp_path / "out/card.pdf").pages

    assert names == {"card.json", "card.pdf", "card.html", "card.sql", "report.html"}
    assert load(tmp_path / "out/card.json") == card
    assert (card.is_banded, card.certificate.minimised) == (True, "regret")
    assert card.refer(X).sum() == 100
    assert set(card.risk_band(X)[card.refer(X)]) == {"high"}
    assert [note.label for note in card.layout().footer[:3]] == ["Events", "Validation", "Made"]
    assert f"AUC {made.validation.measures['estimate']['auc']:.2f}" in sheet.extract_text()
    assert page.index("ranks people better than chance") < page.index("<table")
    assert page.count("not always the greatest benefit") == 1
    assert any("gives points for 'sex'" in text for text in card.warnings)


@pytest.mark.parametrize(("pressed_at", "stopped", "refits"), [(1, 2, 0), (3, 1, 0), (5, 0, 1)])
def test_ctrl_c_gives_a_validation_from_the_best_cards_so_far(
    monkeypatch, pressed_at, stopped, refits
):
    solve, calls = card_fitting.solve, []

    def pressing(*given):
        calls.append(given)
        if len(calls) == pressed_at:
            signal.raise_signal(signal.SIGINT)
        return solve(*given)

    monkeypatch.setattr(card_fitting, "solve", pressing)
    quick = {"solver": "search", "sparsity": 2, "folds": 2, "refits": 3, "resamples": 20}
    result = validate(*people(300).data, **quick)
    said = " ".join(result.warnings)
    assert (result.model.certificate.status == "interrupted") == (pressed_at == 1)
    assert (f"In {stopped} of the 2 folds the fit was stopped" in said) == bool(stopped)
    assert f"stability rests on {refits} of the 3 refits" in said
    assert result.measures["estimate"]["auc"] > 0.6
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_time_limit_stops_every_fit_and_the_figures_say_so():
    result = validate(*people(300).data, time_limit=0, folds=2, refits=0, resamples=20)
    assert result.model.certificate.status == "time_limit"
    assert any("In 2 of the 2 folds the fit was stopped" in said for said in result.warnings)
