"""Inputs that trip scorecard tools, from the call to the risks."""

import copy
import pickle
import re
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.special import expit
from sklearn.base import clone

import riskscore
from riskscore import (
    RiskScoreError,
    RiskScoreWarning,
    Scorecard,
    fit_risk_score,
    fit_scorecard,
    score_file,
)

pytestmark = pytest.mark.filterwarnings(
    "error::riskscore.RiskScoreWarning", "ignore:Some columns can add little"
)

ROWS = 240
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "age": RNG.integers(20, 90, ROWS),
        "smokes": RNG.integers(2, size=ROWS),
        "home": RNG.choice(["own", "rent", "none"], ROWS),
    }
)
LOG_ODDS = (X.age - 55) / 20 + 1.5 * X.smokes + 1.5 * (X.home == "none") - 1.3
Y = (RNG.random(ROWS) < expit(LOG_ODDS)).astype(int)
PROPENSITY = expit(1 - (X.age - 55) / 50)
TREATED = (RNG.random(ROWS) > PROPENSITY).astype(int)
NOISE = RNG.random(ROWS)


def card_of(table=X, y=Y, treatment=TREATED, **options):
    defaults = {"solver": "search", "sparsity": 3, "max_points": 3, "gamma": 1.5}
    return fit_scorecard(table, y, treatment, **defaults | options)


def assert_same_card(first, second):
    assert first.points.to_dict() == second.points.to_dict()
    assert first.certificate.objective == pytest.approx(second.certificate.objective, abs=1e-5)
    np.testing.assert_allclose(first.predict_risk(X), second.predict_risk(X), atol=2e-3)


@pytest.fixture(scope="module")
def card():
    fitted = card_of()
    assert {line.column for line in fitted.lines} == set(X)
    return fitted


def test_close_values_get_a_short_cutoff_that_is_the_one_applied():
    table = pd.DataFrame({"lead": np.resize([0.0101, 0.0129, 0.0146], ROWS)})
    fitted = card_of(table, np.where(table.lead > 0.013, 0.8, 0.2) > NOISE, None, sparsity=1)
    assert list(fitted.points.index) == ["lead >= 0.014"]
    assert (fitted.total({"lead": [0.0129, 0.01399, 0.014]}) > 0).tolist() == [False, False, True]


@pytest.mark.parametrize("gap", [np.nan, None, pd.NA, " "])
def test_missingness_can_earn_a_line(gap):
    gone = np.where(Y, 0.7, 0.1) > NOISE
    table = pd.DataFrame({"income": X.age.astype(object).mask(gone, gap), "empty": gap})
    with pytest.warns(RiskScoreWarning, match="Being missing counts for much.*'income'"):
        fitted = card_of(table, Y, None, sparsity=1)
    assert list(fitted.points.index) == ["income is missing"]
    np.testing.assert_array_equal(fitted.total(table), gone * fitted.points.iloc[0])


@pytest.mark.parametrize(
    "table",
    [
        X.convert_dtypes(),
        X.astype(object),
        X.astype(str),
        X.astype({"smokes": bool, "home": "category"}),
        X.assign(smokes=X.smokes.map({0: "No", 1: " YES"})),
        X.assign(home=X.home.mask(NOISE < 0.1, X.home.str.upper() + " ")),
        pl.from_pandas(X),
    ],
)
def test_any_column_type_gives_the_same_card(card, table):
    assert_same_card(card_of(table), card)
    np.testing.assert_array_equal(card.total(table), card.total(X))


def test_what_is_new_at_scoring_ticks_no_line_with_one_warning(card):
    people = {"age": [None, None], "smokes": [pd.NA, 0], "home": ["boat", None]}
    with pytest.warns(RiskScoreWarning, match="'age'.*'boat'") as caught:
        risks = card.predict_risk(people)
    assert len(caught) == 1
    assert risks == pytest.approx([expit(card.intercept)] * 2)


def test_one_row_another_order_and_extra_columns(card):
    batch = card.predict_risk(X)
    for row in (X.iloc[7], X.iloc[7].to_dict(), X.iloc[[7]], X.to_numpy()[7:8]):
        assert card.predict_risk(row).tolist() == [batch[7]]
    np.testing.assert_array_equal(card.predict_risk(X.iloc[:, ::-1].assign(extra="x")), batch)


def test_only_the_cards_own_columns_are_needed():
    fitted = card_of(sparsity=1)
    own = fitted.lines[0].column
    np.testing.assert_array_equal(fitted.total(X[[own]]), fitted.total(X))
    with pytest.raises(RiskScoreError, match=f"column '{own}'"):
        fitted.total(X.drop(columns=own))


@pytest.mark.parametrize("fit", [card_of, fit_risk_score])
@pytest.mark.parametrize(
    "table",
    [
        X.assign(one=1, same="k"),
        X.assign(again=X.age, house=X.home),
        X.assign(clean=1 - X.smokes, months=12 * X.age),
        X.assign(age=X.age * 1000),
    ],
    ids=["constant", "duplicate", "collinear", "rescaled"],
)
def test_redundant_or_rescaled_columns_give_the_same_risks(fit, table):
    if fit is card_of and "months" in table:
        table = table.drop(columns="months")  # Its round cut-offs would be new lines.
    expected = fit(X, Y, TREATED).predict_risk(X)
    np.testing.assert_allclose(fit(table, Y, TREATED).predict_risk(table), expected, atol=1e-4)


def test_identifiers_dates_and_free_text_are_left_out_by_name(card):
    table = X.assign(
        client_id=np.arange(ROWS) * 7,
        seen=pd.date_range("2024-01-01", periods=ROWS),
        notes=[f"called back about form {row}" for row in range(ROWS)],
    )
    with pytest.warns(RiskScoreWarning, match="'client_id'.*'seen'.*'notes'"):
        assert_same_card(card_of(table), card)


@pytest.mark.parametrize(
    ("y", "adverse"),
    [
        (Y.astype(bool), None),
        (Y.map({0: "NO", 1: "Yes "}), None),
        (Y.map({0: "lived", 1: "died"}), "Died"),
        (1 - 2 * Y, -1),
        (Y + 1, "2"),
        (Y * 10 + NOISE, ">=10"),
        (Y.mask(TREATED == 1), None),
        (Y.sample(frac=1, random_state=0), None),
    ],
)
def test_any_form_of_the_outcome_gives_the_same_card(card, y, adverse):
    assert_same_card(card_of(y=y, adverse=adverse), card)


def test_several_arms_give_the_same_card(card):
    arms = np.where(TREATED, np.where(NOISE < 0.5, "rent help", "shelter"), "None")
    assert_same_card(card_of(treatment=arms), card)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": 1 - 2 * Y}, "values -1, 1"),
        ({"y": Y + 1}, "values 1, 2"),
        ({"y": Y * 0}, "one class.*: 0"),
        ({"y": X.home}, "'none', 'own', 'rent'"),
        ({"y": Y.set_axis(Y.index + 1)}, "index of y differs"),
        ({"y": Y.mask(Y.index < 2), "treatment": None}, r"outcome is missing in 2 rows \(0, 1\)"),
        ({"treatment": TREATED.mask(Y.index == 9)}, "treatment.* is missing in row 9"),
        ({"treatment": np.ones(ROWS)}, "nobody is untreated"),
    ],
)
def test_unclear_labels_are_refused(options, message):
    with pytest.raises(RiskScoreError, match=message) as caught:
        card_of(**options)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e5])
def test_weights_equal_repeated_rows(scale):
    counts = np.random.default_rng(1).integers(0, 3, ROWS)
    rows = np.repeat(np.arange(ROWS), counts)
    repeated = card_of(X.iloc[rows], Y[rows], TREATED[rows], propensity=PROPENSITY[rows])
    assert_same_card(card_of(sample_weight=list(counts * scale), propensity=PROPENSITY), repeated)


def assert_finite_and_never_certain(fitted, table):
    risks = fitted.predict_risk(table)
    assert 0 < risks.min() < risks.max() < 1
    assert not re.search(r"(?<![\d.<>])(0|100)(\.0+)?%", str(fitted))


def test_a_rare_outcome():
    table = pd.concat([X] * 4, ignore_index=True)
    y = np.random.default_rng(2).random(len(table)) < 0.02 * (0.2 + 1.6 * table.smokes)
    with pytest.warns(RiskScoreWarning, match="overfitted"):
        assert_finite_and_never_certain(card_of(table, y, None), table)


def test_a_column_that_separates_the_outcome_is_named_and_the_card_is_finite():
    with pytest.warns(RiskScoreWarning, match="outcome away: 'smokes'|separate") as caught:
        fitted = card_of(y=X.smokes)
    assert len(caught) == 2
    assert_finite_and_never_certain(fitted, X)


@pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
def test_no_signal_gives_an_empty_card_that_says_why():
    fitted = card_of(pd.concat([X, X]).to_numpy(), np.repeat([0, 1], ROWS), None)
    assert fitted.points.empty
    assert " ".join(fitted.empty_reason.split()) in " ".join(str(fitted).split())
    assert fitted.predict_risk(X.to_numpy()) == pytest.approx(0.5)


def test_a_gamma_that_wipes_out_the_signal_gives_an_empty_card_that_says_so():
    table = pd.DataFrame({"sign": np.where(Y, 0.6, 0.4) > NOISE})
    treated = np.arange(ROWS) % 3 > 0
    with pytest.warns(RiskScoreWarning, match="chance"):
        assert not card_of(table, Y, treated, gamma=1).points.empty
    with pytest.warns(RiskScoreWarning, match="Γ = 50 has flattened"):
        fitted = card_of(table, Y, treated, gamma=50)
    assert fitted.points.empty
    assert re.search("Γ|gamma", fitted.empty_reason, re.IGNORECASE)


def test_nobody_treated_is_the_ordinary_problem():
    fitted = card_of(treatment=np.zeros(ROWS))
    assert_same_card(fitted, card_of(treatment=None))
    risks = fitted.predict_risk(X)
    log_loss = -np.log(np.where(Y, risks, 1 - risks)).mean()
    assert fitted.certificate.objective == pytest.approx(log_loss)


def test_propensities_near_zero_warn_with_the_effective_sample_size():
    propensity = PROPENSITY.mask(Y.index == TREATED.idxmin(), 1e-4)
    with pytest.warns(RiskScoreWarning) as caught:
        card_of(propensity=propensity)
    assert any("effective" in str(warning.message).lower() for warning in caught)


def test_too_small_an_epsilon_names_the_least_that_works():
    with pytest.raises(RiskScoreError, match=r"epsilon|ε") as caught:
        card_of(epsilon=1e-9)
    least = float(re.search(r"least epsilon.* is (\d\.\d+)", str(caught.value))[1])
    assert card_of(epsilon=least).certificate.epsilon == least
    with pytest.raises(RiskScoreError):
        card_of(epsilon=0.98 * least)


def test_copies_score_alike_and_hold_no_training_rows(card):
    for twin in (pickle.loads(pickle.dumps(card)), copy.deepcopy(card)):
        np.testing.assert_array_equal(twin.predict_risk(X), card.predict_risk(X))
    larger = card_of(*(pd.concat([part] * 20, ignore_index=True) for part in (X, Y)), None)
    assert len(pickle.dumps(larger)) < 20 * ROWS * 8


def test_a_clone_and_a_second_fit_give_the_same_risks():
    model = riskscore.ScorecardClassifier(solver="search", sparsity=2)
    expected = model.fit(X, Y, TREATED).predict_proba(X)
    model.fit(X[["age"]], 1 - Y)
    for estimator in (model, clone(model)):
        np.testing.assert_array_equal(estimator.fit(X, Y, TREATED).predict_proba(X), expected)


def test_the_callers_data_is_unchanged():
    table = X.assign(age=X.age.mask(NOISE < 0.1), home=X.home + " ").set_axis([0, 1, 2], axis=1)
    arguments = {"table": table, "y": Y.mask(TREATED == 1), "treatment": TREATED}
    arguments |= {"sample_weight": pd.Series(NOISE + 1), "propensity": PROPENSITY}
    before = copy.deepcopy(arguments)
    card_of(**arguments).predict_risk(table)
    assert all(arguments[name].equals(before[name]) for name in arguments)


@pytest.mark.parametrize("table", [X.to_numpy(), X.set_axis([0, 1, 2], axis=1)])
def test_columns_without_names_are_named_by_number(table):
    expected = card_of(binning={"age": [50]}, covariates=["age"]).predict_risk(X)
    for covariates in ([0], X.age.to_numpy(), X.age.tolist()):
        fitted = card_of(table, binning={0: [50]}, covariates=covariates)
        np.testing.assert_array_equal(fitted.predict_risk(table), expected)


def test_codes_read_as_text_are_fitted_as_levels(tmp_path):
    X.assign(home=X.home.map({"own": 10, "none": 20, "rent": 30})).to_csv(tmp_path / "t.csv")
    table = riskscore.read_table(tmp_path / "t.csv", columns=list(X), text="home")
    assert "home = 20" in card_of(table).points


@pytest.mark.parametrize("out", [None, "scored.csv"])
def test_a_file_is_scored_where_standard_output_takes_only_text(out, tmp_path, monkeypatch):
    """That is so in a notebook."""
    monkeypatch.chdir(tmp_path)
    Path("people.csv").write_text("age\n71\n")
    card = Scorecard.from_points({"age >= 60": 2}, scale=1, intercept=-2)
    with redirect_stdout(StringIO()) as printed:
        score_file(card, "people.csv", out)
    assert (Path(out).read_text() if out else printed.getvalue()) == "age,total,risk\n71,2,0.5\n"
