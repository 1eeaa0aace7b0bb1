import numpy as np
import pandas as pd
import pytest

from riskscore.data.study.labels import read_adverse, read_untreated
from riskscore.errors import InputError, RiskScoreWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("values", "adverse", "label"),
    [
        ([1, 0, 1], None, "1"),
        ([True, False, True], None, "True"),
        ([" YES", "no", "yes "], None, "yes"),
        (["1.0", "0", 1], None, "1.0"),
        ([True, False, True], "yes", "True"),
        ([0.0, 1.0, 0.0], "0", "0"),
        ([-1, 1, -1], -1, "-1"),
        (["Died ", "lived", "died"], " DIED", "died"),
        (["loss", "win", "draw"], ["loss", "draw"], "draw or loss"),
        (["loss", "win", "draw"], "loss, draw", "draw or loss"),
        (["a, b", "a", "a, b"], "a, b", "a, b"),
        ([10, 9.5, 30], ">=10", ">= 10"),
        (["1399", "1400", "3"], "<= 1399", "<= 1399"),
        (["<=50K", ">50K", "<=50K"], "<=50K", "<=50K"),
        (["<5", "3", "<5"], "<5", "<5"),
    ],
)
def test_adverse_rows(values, adverse, label):
    chosen, text = read_adverse(pd.Series(values), adverse)
    assert chosen.tolist() == [True, False, True]
    assert text == label


@pytest.mark.parametrize(
    ("values", "adverse", "message"),
    [
        ([-1, 1], None, r"values -1, 1\..*adverse"),
        ([2, 1], None, "values 1, 2"),
        ([0, 1, 2], None, "values 0, 1, 2"),
        (["no", "NO"], None, "only one class.*'no'"),
        (["a", "b"], "c", "matches no .*'a', 'b'"),
        ([3, 4], ">0", "matches every"),
        ([3, "many"], ">3", "'many' in row 1"),
        ([1, None, 0, " "], None, r"missing in 2 rows \(1, 3\)"),
        ([1, np.inf, 0], 1, "infinite in row 1"),
    ],
)
def test_unclear_outcomes_are_refused(values, adverse, message):
    with pytest.raises(InputError, match=message):
        read_adverse(pd.Series(values), adverse)


def test_a_third_class_is_not_counted_as_harmless_in_silence():
    outcome = pd.Series(["Yes", "No", "Unknown"])
    with pytest.warns(RiskScoreWarning, match="'No', 'Unknown' as not"):
        read_adverse(outcome, "Yes")
    assert read_adverse(outcome, ["Yes"])[0].tolist() == [True, False, False]


def test_a_misspelt_value_in_a_list_is_named():
    with pytest.warns(RiskScoreWarning, match="'drew'"):
        read_adverse(pd.Series(["loss", "win", "draw"]), ["loss", "drew"])


@pytest.mark.parametrize(
    ("values", "untreated"),
    [
        ([0, 1, 2], None),
        ([False, True, True], None),
        (["None", "drug", "surgery"], None),
        ([" NO", "Yes", "yes"], None),
        (["None", "drug", "surgery"], "none"),
        (["No RHC", "RHC", "RHC"], "no  rhc"),
        ([3.0, 0.0, 1.0], "3"),
    ],
)
def test_untreated_rows(values, untreated):
    assert read_untreated(pd.Series(values), untreated).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("values", "untreated", "message"),
    [
        (["A", "B"], None, r"'A', 'B'.*untreated"),
        ([1, 1], None, "nobody is untreated"),
        (["A", "B"], "C", "Nobody is untreated"),
        ([None, "drug"], None, "missing in row 0.*'None'"),
    ],
)
def test_unclear_treatments_are_refused(values, untreated, message):
    with pytest.raises(InputError, match=message):
        read_untreated(pd.Series(values), untreated)


def test_an_unknown_treatment_is_not_an_arm_in_silence():
    with pytest.warns(RiskScoreWarning, match="'unknown' in row 2"):
        read_untreated(pd.Series(["no", "yes", "unknown"]), None)
