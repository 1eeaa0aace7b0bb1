import numpy as np
import pandas as pd
import pytest
from causaldata import nhefs
from scipy.special import expit

from riskscore.data.study.preparation import prepare_study
from riskscore.errors import InputError, RiskScoreWarning

pytestmark = pytest.mark.filterwarnings("error")

ROWS = 400
RNG = np.random.default_rng(0)
AGE = RNG.normal(50, 10, ROWS)
NOISE = RNG.random(ROWS)
DIED = RNG.random(ROWS) < expit((AGE - 55) / 6)
DAYS = pd.Series(pd.date_range("2020-01-01", periods=ROWS))
SCATTERED = RNG.choice(90_000, ROWS, replace=False)


def study_with(name, values, treatment=None):
    return prepare_study({"age": AGE, name: values}, DIED, treatment)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("PatientID", SCATTERED, "identifier"),
        ("case_no", SCATTERED, "identifier"),
        ("Unnamed: 0", np.arange(ROWS), "identifier"),
        ("X", RNG.permutation(ROWS) + 1, "identifier"),
        ("ref", [f"A{number}" for number in SCATTERED], "identifier"),
        ("client_id", [f"A{row // 4}" for row in range(ROWS)], "identifier"),
        ("notes", [f"seen at home on visit {row}" for row in range(ROWS)], "free text"),
        ("seen", DAYS, "dates"),
        ("seen", DAYS.dt.tz_localize("UTC"), "dates"),
        ("seen", DAYS.dt.date, "dates"),
        ("seen", DAYS.dt.strftime("%d/%m/%Y"), "dates"),
        ("seen", DAYS.dt.strftime("%b %d, %Y"), "dates"),
        ("seen", ["2020-01-01 10:30", "2021-01-01 09:00"] * (ROWS // 2), "dates"),
        ("visit_date", DAYS.dt.strftime("%Y%m%d").astype(int), "dates"),
        ("stay", DAYS - DAYS[0], "durations"),
    ],
)
def test_what_is_no_predictor_is_left_out_by_name(name, values, reason):
    with pytest.warns(RiskScoreWarning, match=f"Left out: '{name}'.*{reason}"):
        study = study_with(name, values)
    assert list(study.left_out) == [name]
    assert list(study.frame) == ["age"]


@pytest.mark.parametrize(
    ("name", "values"),
    [("rank", RNG.permutation(ROWS)), ("admdte", SCATTERED), ("site_id", np.arange(ROWS) % 30)],
)
def test_a_doubtful_number_is_warned_of_and_kept(name, values):
    with pytest.warns(RiskScoreWarning, match=f"'{name}' looks like.*kept"):
        assert name in study_with(name, values).frame


@pytest.mark.parametrize("name", ["income", "amount_paid", "lipid", "$", "index", "X"])
@pytest.mark.parametrize("values", [SCATTERED, NOISE])
def test_distinct_measurements_pass_in_silence(name, values):
    assert name in study_with(name, values).frame


def test_a_small_table_keeps_everything():
    table = {"age": range(20, 30), "town": list("abcdefghij")}
    assert list(prepare_study(table, [0] * 5 + [1] * 5).frame) == ["age", "town"]


def test_a_table_of_identifiers_alone_is_refused():
    with pytest.raises(InputError, match="no usable column: 'id' is an identifier"):
        prepare_study({"id": SCATTERED}, DIED)


@pytest.mark.parametrize(
    ("values", "how"),
    [
        (DIED, "by its value"),
        (DIED ^ (NOISE < 0.01), "by its value"),
        (DIED | (NOISE < 0.4), "by its value"),
        (np.where(DIED, 29 * NOISE, 30), "by its value"),
        (np.where(DIED, "morgue", np.where(NOISE < 0.5, "home", "ward")), "by its value"),
        (np.where(DIED, NOISE, np.nan), "by being missing"),
    ],
)
def test_a_column_that_gives_the_outcome_away_is_named_and_kept(values, how):
    with pytest.warns(RiskScoreWarning, match=f"outcome away: 'later' {how}\\."):
        assert "later" in study_with("later", values).frame


def test_a_column_that_gives_the_treatment_away_is_named():
    with pytest.warns(RiskScoreWarning, match="treatment away: 'dose'"):
        study_with("dose", np.where(NOISE < 0.4, AGE, 0), treatment=NOISE < 0.4)


def test_nhefs_as_it_comes():
    table = nhefs.load_pandas().data
    with pytest.warns(RiskScoreWarning) as caught:
        study = prepare_study(table.drop(columns=["death", "qsmk"]), table["death"], table["qsmk"])
    text = " ".join(str(warning.message) for warning in caught)
    assert "seqn" in study.left_out
    assert all(f"'{name}'" in text for name in ("yrdth", "modth", "dadth"))
    assert not any(f"'{name}'" in text for name in ("age", "sbp", "income", "cholesterol"))
