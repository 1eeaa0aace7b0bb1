"""Inputs that trip scorecard tools, from the file to the scored file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from riskscore import load

ROWS = 240
RNG = np.random.default_rng(0)
NOISE = RNG.random(ROWS)
PEOPLE = pd.DataFrame({"age": RNG.integers(20, 90, ROWS), "smokes": RNG.integers(2, size=ROWS)})
PEOPLE["died"] = expit((PEOPLE.age - 55) / 15 + 2 * PEOPLE.smokes - 1) > NOISE
PEOPLE["arm"] = RNG.random(ROWS) < 0.3
ROLES = ("--outcome", "died", "--treatment", "arm")


def outcome_of(marked):
    return np.where(marked, 0.85, 0.15) > NOISE


@pytest.fixture
def fit(run):
    """Fit to a table and score it with no flags; return the fit's run, and the scored table."""

    def fit(table, *flags):
        table.to_csv("people.csv", index=False)
        quick = "--solver", "search", "--sparsity", 2, "--gamma", 1.2
        done = run("fit", "people.csv", *ROLES, *quick, *flags, "--out", "card.json")
        assert done.status == 0, done.err
        scoring = run("score", "card.json", "people.csv", "--out", "scored.csv")
        assert (scoring.status, scoring.err) == (0, "")
        return done, pd.read_csv("scored.csv")

    return fit


def test_close_values_get_a_short_cutoff_that_is_the_one_applied(run, fit):
    lead = np.resize([0.0101, 0.0129, 0.0146], ROWS)
    done, _ = fit(PEOPLE.assign(lead=lead, died=outcome_of(lead > 0.013)), "--columns", "lead")
    assert "lead >= 0.014 " in done.out
    scored = run("score", "card.json", "-", stdin="lead\n0.0139999\n0.014\n").out
    under, at = (int(row.split(",")[1]) for row in scored.split()[1:])
    assert under < at


@pytest.mark.parametrize(
    "columns",
    [
        {"one": 1, "again": PEOPLE.age},
        {"clean": 1 - PEOPLE.smokes},
        {"age": 1000 * PEOPLE.age},
    ],
)
def test_redundant_or_rescaled_columns_give_the_same_risks(fit, columns):
    expected = fit(PEOPLE)[1]["risk"]
    assert expected.nunique() == 4
    np.testing.assert_allclose(fit(PEOPLE.assign(**columns))[1]["risk"], expected, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-3, 1e5])
def test_weights_of_any_size_equal_repeated_rows(fit, scale):
    counts, table = np.resize([0, 1, 2, 1], ROWS), PEOPLE.assign(p=0.7)
    rows = np.repeat(np.arange(ROWS), counts)
    _, repeated = fit(table.iloc[rows], "--propensity-column", "p")
    _, weighted = fit(table.assign(n=counts * scale), "--propensity-column", "p", "--weights", "n")
    np.testing.assert_allclose(weighted["risk"][rows], repeated["risk"], atol=2e-3)


def test_separable_data_gives_a_finite_card_that_is_never_certain(fit):
    done, scored = fit(PEOPLE.assign(died=PEOPLE.smokes))
    assert "outcome away: 'smokes'" in done.err
    assert 0 < scored["risk"].min() < 0.01 < 0.99 < scored["risk"].max() < 1
    assert not re.search(r"(?<![\d.<>])(0|100)(\.0+)?%", done.out)


def test_codes_named_as_text_are_levels(fit):
    ward = np.resize([10, 20, 30], ROWS)
    done, _ = fit(PEOPLE.assign(ward=ward, died=outcome_of(ward == 20)), "--text", "ward")
    assert "ward = 20" in done.out


def test_the_card_remembers_the_codes_for_missing(run, fit):
    gone = np.resize([True, False, False], ROWS)
    codes = np.resize(["-999", "Refused"], ROWS)
    blank = PEOPLE.assign(age=PEOPLE.age.mask(gone), died=outcome_of(gone))
    coded = blank.assign(age=np.where(gone, codes, PEOPLE.age))
    _, expected = fit(blank)
    audited = run("audit", "people.csv", *ROLES, "--card", "card.json")
    done, scored = fit(coded, "--missing", "-999", "--missing", "refused")
    card = load("card.json")

    assert "age is missing" in card.points
    assert scored["total"].tolist() == card.total(coded).tolist() == expected["total"].tolist()
    assert all(other.schema == card.schema for other in card.alternatives)
    assert '"-999" or "refused" means missing.' in " ".join(done.out.split())
    assert run("audit", "people.csv", *ROLES, "--card", "card.json") == audited


def test_the_card_remembers_that_percentages_are_fractions(run, fit):
    high = np.resize([True, False], ROWS)
    table = PEOPLE.assign(rate=np.where(high, "140%", "60%"), died=outcome_of(high))
    _, scored = fit(table, "--columns", "rate", "--percent", "fraction")
    assert scored["total"][0] > scored["total"][1]
    assert scored["total"][:2].tolist() == load("card.json").total({"rate": [1.4, 0.6]}).tolist()


def test_an_audit_keeps_the_levels_of_the_card(run, fit):
    region = np.resize(["NA", "EU", "Asia"], ROWS)
    fit(PEOPLE.assign(region=region, died=outcome_of(region == "NA")), "--not-missing", "NA")
    assert '"level": "NA"' in Path("card.json").read_text(encoding="utf-8")
    done = run("audit", "people.csv", *ROLES, "--card", "card.json", "--gamma", 1.2)
    assert done.err == ""
    assert f"{load('card.json').certificate.objective:.4f}" in done.out
