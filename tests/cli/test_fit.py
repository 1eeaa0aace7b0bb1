import errno
import inspect
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from scipy.special import expit

import riskscore.fit
from riskscore import fit_scorecard, load, read_table
from riskscore.cli import app
from riskscore.coefficients import (
    AtMostOne,
    Forbid,
    Implies,
    MaxVariables,
    Monotone,
    Require,
    Sign,
)
from tests.cli.cards import CARD

STUDY = ("people.csv", "--outcome", "died", "--treatment", "arm")
QUICK = ("--solver", "search", "--sparsity", "2", "--propensity", "logistic")


@pytest.fixture(autouse=True)
def people(run):
    rng = np.random.default_rng(0)
    rows = 240
    frame = pd.DataFrame(
        {
            "age": rng.integers(20, 90, rows),
            "rent": rng.choice([750.5, 1200.25, 2300.0], rows),
            "home town": rng.choice(["Malmö", "[red]Leeds", "=SUM(A1)"], rows),
            "arm": rng.choice(["None", "Housing"], rows, p=[0.7, 0.3]),
        }
    )
    risk = expit(2.5 * (frame["age"] >= 60) + 2 * (frame["home town"] == "[red]Leeds") - 2)
    frame["died"] = np.where(rng.random(rows) < risk, "Yes", "No")
    frame.to_csv("people.csv", index=False)
    return frame


@pytest.fixture
def passed(run, monkeypatch):
    """Run fit, and return what it passes to the library, which is not run."""
    signature = inspect.signature(fit_scorecard)
    calls = []

    def record(*arguments, **options):
        calls.append(signature.bind(*arguments, **options).arguments)
        return CARD

    monkeypatch.setattr(riskscore.fit, "fit_scorecard", record)

    def passed(*arguments):
        status, _, err = run("fit", *arguments)
        assert status == 0, err
        return calls.pop()

    return passed


def test_the_card_is_the_librarys_whatever_form_the_file_has(run, people):
    X = people.drop(columns=["arm", "died"])
    expected = fit_scorecard(
        X, people["died"], people["arm"], solver="search", sparsity=2, propensity="logistic"
    )
    assert expected.points["home town = [red]Leeds"] > 0
    people.to_csv("other.txt", index=False, sep=";", decimal=",", encoding="utf-16")
    for table in ("people.csv", "other.txt"):
        status, out, err = run("fit", table, *STUDY[1:], *QUICK, "--out", "card.json")
        assert (status, out, err) == (0, f"{expected}\n", "Saved the card as card.json.\n")
    run("score", "card.json", "people.csv", "--out", "scored.csv")
    scored = read_table("scored.csv")
    assert scored["risk"].tolist() == expected.predict_risk(X).tolist()


def test_rules_shape_the_card(run):
    Path("rules.toml").write_text(
        'title = "Intake"\n[cutoffs]\nage = [58]\n[lines]\n"age >= 58" = "Aged 58 or over"\n'
        '[rules]\nforbid = "home town"\nsign = { age = "positive" }\n'
    )
    _, out, _ = run("fit", *STUDY, *QUICK, "--rules", "rules.toml", "--out", "card.json")
    assert out.startswith("Intake")
    assert "Aged 58 or over" in out
    assert "home town" not in {line.column for line in load("card.json").lines}


def test_an_identifier_is_named_in_one_line(run, people):
    people.assign(client_id=[f"C{n:04}" for n in range(240)]).to_csv("people.csv", index=False)
    status, _, err = run("fit", *STUDY, *QUICK)
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("Warning: ")
    assert "client_id" in err


def test_flags_that_are_not_given_are_not_passed(passed):
    assert set(passed(*STUDY)) == {"X", "y", "treatment"}


def test_the_defaults_in_the_help_are_the_librarys():
    defaults = inspect.signature(fit_scorecard).parameters
    flags = typer.main.get_command(app).commands["fit"].params
    shown = {flag.name: flag.show_default for flag in flags if isinstance(flag.show_default, str)}
    for name in shown.keys() & defaults.keys() - {"adverse", "untreated", "rationality"}:
        assert shown[name] == str(defaults[name].default).removesuffix(".0")


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("--gamma 3 --seed 7 --jobs 2", {"gamma": 3, "random_state": 7, "n_jobs": 2}),
        ("--epsilon None --max-sites none", {"epsilon": None, "max_sites": None}),
        ("--epsilon 0.5 --max-sites 99", {"epsilon": 0.5, "max_sites": 99}),
        ("--no-rationality --no-standardize", {"rationality": False, "standardize": False}),
        ("--rationality 0,0.1 --norm inf", {"rationality": (0, 0.1), "norm": np.inf}),
        ("--treatment-effect 0.5,1", {"treatment_effect": (0.5, 1)}),
        (
            "--treatment-effect a=0.7 --treatment-effect b=0,1",
            {"treatment_effect": {"a": (0.7, 0.7), "b": (0, 1)}},
        ),
        ("--rationality easiest", {"rationality": "easiest"}),
        ("--base-rate 0.2 --normalize hajek", {"base_rate": 0.2, "normalize": "hajek"}),
        ("--scale 1 --no-binning --max-points 3", {"scale": 1, "binning": None, "max_points": 3}),
        ("--time-limit 9 --tolerance 0.01", {"time_limit": 9, "tolerance": 0.01}),
        ("--objective regret --sparsity auto", {"objective": "regret", "sparsity": "auto"}),
        ("--no-single-turn --sparsity 4", {"single_turn": False, "sparsity": 4}),
        ("--risk-ranges --no-progress", {"risk_ranges": True, "progress": False}),
        ("--adverse >=10 --untreated None", {"adverse": ">=10", "untreated": "None"}),
        ("--adverse a --adverse b", {"adverse": ["a", "b"]}),
    ],
)
def test_flags_become_arguments(passed, flags, arguments):
    found = passed(*STUDY, *flags.split())
    assert {name: found[name] for name in found.keys() - {"X", "y", "treatment"}} == arguments


def test_columns_take_their_roles(passed, people):
    extra = {"n": 2, "p": 0.7, "ward": "07", "note, old": [1, 2] * 119 + [3, "stray"]}
    people.assign(**extra).to_csv("people.csv", index=False)
    found = passed(
        *("people.csv", "--outcome", " DIED", "--weights", "N", "--propensity-column", "p"),
        *("--drop", "arm, Rent", "--drop", "note, old", "--text", "ward"),
        *("--covariate-only", "home_town"),
    )
    assert list(found["X"]) == ["age", "ward"]
    assert list(found["covariates"]) == ["age", "home town", "ward"]
    assert (set(found["sample_weight"]), set(found["propensity"])) == ({2}, {0.7})
    assert (set(found["X"]["ward"]), found["treatment"]) == ({"07"}, None)
    assert list(passed(*STUDY, "--columns", "rent,age")["X"]) == ["age", "rent"]


def test_a_named_label_is_never_missing(passed, people):
    people.replace("None", "NA").to_csv("people.csv", index=False)
    assert set(passed(*STUDY, "--untreated", "NA")["treatment"]) == {"NA", "Housing"}


def test_every_rule_is_read(passed):
    Path("rules.toml").write_text(
        """outcome = "death"
        [rules]
        require = ["a"]
        forbid = ["b", "c"]
        at_most_one = [["d", "e"]]
        max_variables = 3
        sign = { f = "negative", g = 1 }
        monotone = { h = "either", i = "increasing" }
        implies = { j = "k" }
        """,
        encoding="utf-8-sig",
    )
    found = passed(*STUDY, "--rules", "rules.toml")
    assert found["outcome_text"] == "death"
    assert found["constraints"] == [
        *(Require("a"), Forbid("b", "c"), AtMostOne("d", "e"), MaxVariables(3)),
        *(Sign("f", -1), Sign("g", 1), Monotone("h"), Monotone("i", 1), Implies("j", "k")),
    ]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("titel = 'x'", "Did you mean 'title'?"),
        ("[rules]\nforbidden = ['age']", "Did you mean 'forbid'?"),
        ("title = 3", "title must be text"),
        ("rules = 3", "under the heading [rules]"),
        ("[cutoffs]\nage = ['old']", "cutoffs.age must be a list of numbers"),
        ("[rules]\nsign = { age = true }", '"positive" or "negative"'),
        ("[rules]\nat_most_one = ['age', 'rent']", "lists in a list"),
        ("[rules]\nmax_variables = 2.5", "a whole number"),
        ("[rules]\nrequire = ['aeg']", "Did you mean 'age'?"),
        ("[rules]\nrequire = ['age']\nforbid = ['age']", "Forbid('age')"),
        ("title = ", "not TOML"),
    ],
)
def test_a_mistake_in_the_rules_is_named(refused, rules, message):
    Path("rules.toml").write_text(rules)
    assert message in refused("fit", *STUDY, *QUICK, "--rules", "rules.toml")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--drop agee", "--drop: There is no column 'agee' in 'people.csv'. Did you mean 'age'?"),
        ("--weights died", "--outcome and --weights both name"),
        ("--adverse Dead", "--adverse is 'Dead', which matches no"),
        ("--untreated Nil", "Nobody is untreated"),
        ("--gamma 0.5", "--gamma must be"),
        ("--seed -1", "--seed must be"),
        ("--epsilon wide", "--epsilon must be a number or auto or none"),
        ("--epsilon 0", "--epsilon none"),
        ("--rationality 0", "two numbers"),
        ("--rationality 0,1 --no-rationality", "not both"),
        ("--propensity-column age", "not both"),
        ("--rules absent.toml", "absent.toml"),
        ("--out people.csv", "overwrite the input"),
        ("--out card.pdf", ".json"),
        ("--out absent/card.json", "does not exist"),
        ("--out .", "folder"),
    ],
)
def test_a_mistake_in_the_flags_is_named(refused, flags, message):
    assert message in refused("fit", *STUDY, *QUICK, *flags.split())


def test_a_missing_outcome_names_its_line_in_the_file(refused, people):
    people.loc[[0, 1], ["arm", "died"]] = [["Housing", ""], ["None", ""]]
    people.to_csv("people.csv", index=False)
    assert "missing in row 3." in refused("fit", *STUDY)


@pytest.mark.parametrize(
    ("labels", "flags"),
    [
        (("1", "0"), ()),
        (("TRUE", "FALSE"), ()),
        ((" yes", "NO"), ()),
        (("-1", "1"), ("--adverse", "-1")),
    ],
)
def test_any_spelling_of_the_outcome_gives_the_same_card(run, people, labels, flags):
    run("fit", *STUDY, *QUICK, "--gamma", "1", "--out", "first.json")
    people.replace(dict(zip(("Yes", "No"), labels, strict=True))).to_csv("people.csv", index=False)
    run("fit", *STUDY, *QUICK, *flags, "--gamma", "1", "--out", "second.json")
    assert load("second.json").formula == load("first.json").formula


@pytest.mark.parametrize(
    ("values", "listed"), [([-1, 1], "-1, 1"), ([1, 2], "1, 2"), ([1], "1"), ([0, 1, 2], "0, 1, 2")]
)
def test_an_unclear_outcome_lists_its_values(refused, people, values, listed):
    people.assign(died=np.resize(values, len(people))).to_csv("people.csv", index=False)
    assert f" {listed}." in refused("fit", *STUDY)


def test_no_signal_gives_an_empty_card_that_still_scores(run, people):
    both = pd.concat([people.assign(died="Yes"), people.assign(died="No")])
    both.drop(columns="arm").to_csv("people.csv", index=False)
    assert "no signal" in " ".join(run("fit", *STUDY[:3], *QUICK, "--out", "card.json").out.split())
    assert run("score", "card.json", "people.csv").out.splitlines()[1].endswith(",Yes,0,0.5")


def test_a_card_that_cannot_be_saved_is_still_printed(run, passed, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("card.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    status, out, err = run("fit", *STUDY, "--out", "card.json")
    assert (status, out, Path("card.json").read_text()) == (2, f"{CARD}\n", "old")
    assert "No space left" in err


def test_demo(run):
    pytest.importorskip("causaldata")
    status, out, _ = run("demo", "--solver", "search", "--gamma", "1", "--out", "card.json")
    assert status == 0
    assert "death by 1992" in out
    assert load("card.json").study.untreated == 1201
    assert any(line.column == "age" for line in load("card.json").lines)


def test_solvers(run):
    status, out, _ = run("solvers")
    assert status == 0
    assert ["search", "yes"] in [line.split()[:2] for line in out.splitlines()]
