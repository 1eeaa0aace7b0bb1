"""A card knows what its inputs looked like."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from riskscore import (
    RiskScoreError,
    RiskScoreWarning,
    develop,
    fit_risk_score,
    fit_scorecard,
    load,
    read_table,
    score_file,
)
from tests.card.batches import people

pytestmark = pytest.mark.filterwarnings("error::riskscore.RiskScoreWarning")
KINDS = pytest.mark.parametrize("kind", ["card", "banded", "published", "score"])
BREAKS = {
    "units": (
        {"creatinine": lambda X: X["creatinine"] / 88.4},
        r"'creatinine'.* ran from \d+ to \d+, and now run from 0\.",
    ),
    "empty": ({"creatinine": np.nan}, r"'creatinine' was missing for [12].*%.* now is for 100%"),
    "recoded": (
        {"diabetes": lambda X: X["diabetes"] - 1},
        r"'diabetes'.* 1 to 2, and now run from 0 to 1",
    ),
}


@cache
def model(kind):
    X, y = people(3000, 0)
    if kind == "published":
        return develop(X, y, refits=0, resamples=20, folds=2).card
    if kind == "banded":
        return model("card").banded()
    return fit_risk_score(X, y) if kind == "score" else fit_scorecard(X, y, solver="search")


def test_the_shares_are_those_of_the_records():
    (X, _), table = people(3000, 0), model("card").inputs.table()
    assert table["low"]["creatinine is missing"] == pytest.approx(
        X["creatinine"].isna().mean(), abs=1e-6
    )
    assert table["high"]["diabetes >= 2"] == pytest.approx((X["diabetes"] == 2).mean(), abs=1e-6)
    published = model("published").inputs.table()
    assert ((published["high"] - published["low"]) * 3000 >= 22).all()


@KINDS
@pytest.mark.parametrize("name", BREAKS)
def test_a_broken_column_is_named_with_what_it_was_and_is(kind, name, tmp_path):
    change, words = BREAKS[name]
    model(kind).save(tmp_path / "card.json")
    card, X = load(tmp_path / "card.json"), people(100, 1)[0].assign(**change)
    X.to_csv(source := tmp_path / "new.csv", index=False)
    for score in (
        card.predict_risk,
        lambda _, **how: score_file(card, source, tmp_path / "out.csv", **how),
    ):
        with pytest.raises(RiskScoreError, match=words):
            score(X, strict=True)
        assert not (tmp_path / "out.csv").exists()
        with pytest.warns(RiskScoreWarning, match=words):
            score(X)


@pytest.mark.filterwarnings("ignore:Some numbers are far")
@KINDS
def test_honest_batches_draw_no_warning(kind):
    X, rng = people(20_000, 1)[0], np.random.default_rng(0)
    for rows in np.geomspace(30, 20_000, 60).astype(int):
        assert len(model(kind).total(X.sample(rows, random_state=rng))) == rows


def test_a_case_control_card_takes_its_sample_and_its_source():
    X, y = people(20_000, 0)
    y &= np.arange(20_000) % 10 == 0
    drawn = y | (np.arange(20_000) % 50 == 1)
    card = fit_scorecard(X[drawn], y[drawn], prevalence=y.mean(), solver="search", sparsity=3)
    assert len(card.total(X)) > len(card.total(X[drawn]))


def test_under_strict_a_few_gaps_are_left_unscored_and_an_empty_column_is_refused():
    X = people(1000, 1)[0]
    with pytest.warns(RiskScoreWarning, match="left unscored"):
        risks = model("card").predict_risk(X.assign(age=X["age"][300:]), strict=True)
    assert np.isnan(risks).sum() == 300
    with pytest.warns(RiskScoreWarning), pytest.raises(RiskScoreError, match="'age' was missing"):
        model("card").refer(X.assign(age=np.nan), strict=True)


def test_another_sites_labels_and_codes_are_mapped(tmp_path):
    card, X = model("card"), people(500, 1)[0]
    theirs = X.assign(diabetes=X["diabetes"] - 1, housing=X["housing"].replace("street", "NFA"))
    theirs["creatinine"] = X["creatinine"].fillna(0)
    recode = {"Diabetes": {0: 1, 1: 2}, "housing": {"nfa": "street"}, "creatinine": {0: None}}
    theirs.to_csv(tmp_path / "new.csv", index=False)
    score_file(card, tmp_path / "new.csv", tmp_path / "out.csv", recode=recode)
    scored = pd.read_csv(tmp_path / "out.csv")
    assert scored[list(theirs)].equals(theirs)
    read = read_table(tmp_path / "new.csv", recode=recode)
    for totals in (card.total(theirs, recode=recode), scored["total"], card.total(read)):
        assert totals.tolist() == card.total(X).tolist()
    with pytest.raises(RiskScoreError, match="recode names 'house', which is not a column"):
        card.total(theirs, recode={"house": {}})
    with pytest.raises(RiskScoreError, match="recode must be a dict"):
        card.total(theirs, recode={"housing": "street"})
