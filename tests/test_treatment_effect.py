"""Fits that take the outcomes of the treated, and the effect of their help."""

import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

from riskscore import (
    RiskScoreWarning,
    ScorecardClassifier,
    audit,
    fit_risk_score,
    fit_scorecard,
    load,
    sensitivity,
)
from riskscore.errors import InputError
from riskscore.instances import risk_score_instance
from tests.literal import LiteralSet
from tests.solvers.running import on
from tests.studies import helped

pytestmark = pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
SMALL = helped(400)
# For each of three kinds of people: the untreated and their events, and the treated and theirs.
CELLS = 1000 * np.array([[60, 6, 20, 3], [50, 15, 40, 8], [20, 11, 50, 31]])


def table_of_counts():
    rows = [
        (kind, treated, adverse, events if adverse else people - events)
        for kind, cell in zip("abc", CELLS, strict=True)
        for treated, (people, events) in enumerate(cell.reshape(2, 2))
        for adverse in (0, 1)
    ]
    table = pd.DataFrame(rows, columns=["kind", "treated", "adverse", "people"])
    chances = np.repeat(CELLS[:, 0] / (CELLS[:, 0] + CELLS[:, 2]), 4)
    known = {"sample_weight": table["people"], "weight_type": "frequency", "propensity": chances}
    return (table[["kind"]], table["adverse"], table["treated"]), known


def literal_ends(cell, effect, gamma):
    """Optimise the weights of one kind's adverse and other untreated, within Γ and the effect."""
    untreated, events, treated, treated_events = cell
    risk, odds = events / untreated, treated_events / (treated - treated_events)
    least, most = (odds / (odds + ratio) for ratio in effect[::-1])
    conditions = {
        "A_eq": [[risk, 1 - risk]],
        "b_eq": [1],
        "A_ub": [[risk, 0], [-risk, 0]],
        "b_ub": [most, -least],
        "bounds": (1 / gamma, gamma),
    }
    return [sign * linprog([sign * risk, 0], **conditions).fun for sign in (1, -1)]


@pytest.mark.parametrize(
    ("effect", "gamma"), [((0.5, 1), 2), ((0, 1), 1.7), ((0.7, 1.2), 5), ((0.8, 0.8), 3)]
)
def test_the_intervals_agree_with_a_literal_optimisation(effect, gamma):
    records, known = table_of_counts()
    known |= {"treatment_effect": effect, "gamma": gamma}
    unseen = np.array([literal_ends(cell, effect, gamma) for cell in CELLS])
    people = CELLS[:, 0] + CELLS[:, 2]
    low, high = ((CELLS[:, 1] + CELLS[:, 2] * end) / people for end in unseen.T)

    score = fit_risk_score(*records, objective="regret", ridge=0, **known)
    risks = score.predict_risk(pd.DataFrame({"kind": list("abc")}))
    regrets = [
        end * np.log(end / risks) + (1 - end) * np.log((1 - end) / (1 - risks))
        for end in (low, high)
    ]
    assert regrets[0] == pytest.approx(regrets[1], abs=2e-4)
    assert np.clip(risks, low, high) == pytest.approx(risks, abs=5e-4)
    assert score.certificate.worst_case_regret == pytest.approx(
        np.average(regrets[0], weights=people), abs=1e-4
    )

    table = sensitivity(*records, gammas=[known.pop("gamma")], refits=0, ridge=0, **known).table
    overall = [np.average(end, weights=people) for end in (low, high)]
    assert table.loc[gamma, ["overall_low", "overall_high"]].tolist() == pytest.approx(
        overall, abs=1e-4
    )


def test_under_the_papers_objective_it_is_an_interval_for_rationality():
    records, known = table_of_counts()
    unseen = np.array([literal_ends(cell, (0.5, 1), 2) for cell in CELLS]).T
    added = (unseen - CELLS[:, 1] / CELLS[:, 0]) @ CELLS[:, 2] / CELLS[:, [0, 2]].sum()
    by_effect = fit_risk_score(*records, treatment_effect=(0.5, 1), **known)
    by_interval = fit_risk_score(*records, rationality=tuple(added), **known)
    assert by_effect.certificate.objective == pytest.approx(
        by_interval.certificate.objective, abs=5e-5
    )


@on("auto", "bundle", "clarabel", "mosek stand-in", "search", "scip", "gurobi")
def test_every_solver_meets_the_literal_program(solver):
    study = helped(120, hidden=3)
    chances = 1 - expit(0.6 * study.X["x0"].to_numpy())
    known = {"treatment_effect": (0.4, 0.6), "propensity": chances, "standardize": False}
    instance = risk_score_instance(*study.data, **known)
    interval = instance.least_added.value, instance.most_added.value
    assert interval[0] > 0
    if solver in ("bundle", "clarabel", "mosek"):
        model = fit_risk_score(*study.data, ridge=0, solver=solver, **known)
    else:
        model = fit_scorecard(*study.data, sparsity=1, max_points=1, solver=solver, **known)
    certificate = model.certificate
    literal = LiteralSet(
        *study.data, chances, 2.0, rationality=interval, epsilon=certificate.epsilon
    )
    losses = literal.losses(logit(model.predict_risk(study.X[study.treated == 0])))
    assert certificate.objective == pytest.approx(literal.worst_case(losses)[0], abs=1e-6)
    assert audit(model, *study.data, propensity=chances).objective == pytest.approx(
        certificate.objective, abs=1e-6
    )


def test_an_automatic_radius_grows_only_as_far_as_the_interval_needs():
    study = helped(60, slopes=(3.0, 0.0))
    chances = 1 - expit(0.6 * study.X["x0"].to_numpy())
    known = {"propensity": chances, "standardize": False, "covariates": ["x0"], "gamma": 4}
    literal = partial(LiteralSet, study.X[["x0"]], study.y, study.treated, chances, 4)
    for added in (0.001, 0.14):
        least = literal(rationality=(added, 1)).least_distance()
        found = fit_risk_score(*study.data, rationality=(added, 1), **known).certificate.epsilon
        assert (least > literal().epsilon) == (added > 0.1)
        assert found == pytest.approx(1.025 * least if added > 0.1 else literal().epsilon)


@pytest.mark.parametrize("hidden", [2.5, 0.4])
@pytest.mark.parametrize("objective", ["regret", "worst_case"])
def test_an_exact_effect_recovers_the_true_risk_in_either_direction(objective, hidden):
    study, shared = (
        helped(20_000, hidden=hidden),
        {"objective": objective, "epsilon": None, "gamma": 3},
    )
    score, naive = (
        fit_risk_score(*study.data, treatment_effect=0.5, **shared),
        fit_risk_score(*study.data, gamma=1),
    )
    assert score.certificate.mean_risk == pytest.approx(study.risk.mean(), abs=0.01)
    assert abs(naive.certificate.mean_risk - study.risk.mean()) > 0.06
    if objective == "regret":
        assert study.excess_loss(score) < 0.001


@pytest.mark.parametrize("objective", ["regret", "worst_case"])
@pytest.mark.parametrize("as_columns", [False, True])
def test_each_arm_has_its_own_effect(objective, as_columns):
    study = helped(12_000, effects=(0.9, 0.2))
    arms = pd.Series(study.treated).map({0: "none", 1: "advice", 2: "Housing"})
    treatment = pd.get_dummies(arms).drop(columns="none") if as_columns else arms
    shared = {"objective": objective, "epsilon": None, "gamma": 3}
    score = fit_risk_score(
        study.X, study.y, treatment, treatment_effect={"advice": 0.9, "housing": 0.2}, **shared
    )
    assert score.certificate.mean_risk == pytest.approx(study.risk.mean(), abs=0.012)
    assert objective != "regret" or study.excess_loss(score) < 0.002
    assert "0.9 for advice; 0.2 for housing" in " ".join(str(score).split())
    with pytest.raises(InputError, match="no effect for 'Housing'"):
        fit_risk_score(study.X, study.y, treatment, treatment_effect={"advice": 0.9})


def designs(name):
    """Return records, and their arguments, that all come from one simulated population."""
    study, rng = helped(12_000), np.random.default_rng(1)
    X, y, treated = study.data
    if name == "weights":
        kept = rng.random(len(y)) < np.where(y, 1, 0.5)
        return (
            study,
            (X[kept], y[kept], treated[kept]),
            {"sample_weight": np.where(y, 1.0, 2.0)[kept]},
        )
    if name == "subjects":
        rows = np.tile(np.arange(len(y)), 2)
        return (
            study,
            (X.iloc[rows].reset_index(drop=True), y[rows], treated[rows]),
            {"subjects": rows},
        )
    if name == "missing":
        seen = rng.random(len(y)) < expit(1 - X["x0"])
        return study, (X, np.where(seen, y, np.nan), treated), {"missing_outcome": "weight"}
    happens = np.where(y, rng.uniform(0, 1, len(y)), rng.uniform(1.01, 3, len(y)))
    lost = rng.exponential(np.where(treated, 1.5, 4) * np.exp(0.3 * X["x1"]))
    return (
        study,
        (X, happens <= lost, treated),
        {"follow_up": np.minimum(happens, lost), "horizon": 1},
    )


@pytest.mark.parametrize("objective", ["regret", "worst_case"])
@pytest.mark.parametrize("name", ["weights", "subjects", "missing", "follow_up"])
def test_it_works_with_each_design(name, objective):
    study, records, own = designs(name)
    own |= {"objective": objective, "epsilon": None, "gamma": 3, "propensity": "logistic"}
    score = fit_risk_score(*records, treatment_effect=0.5, **own)
    assert score.predict_risk(study.X).mean() == pytest.approx(study.risk.mean(), abs=0.015)


@pytest.mark.parametrize("as_numbers", [False, True])
def test_it_works_with_a_reference_model_of_the_users(as_numbers):
    study = helped(8_000)
    own = expit(study.X.to_numpy() @ [1, -0.6, 0] - 0.8) if as_numbers else LogisticRegression()
    score = fit_risk_score(
        *study.data, objective="regret", outcome_model=own, treatment_effect=0.5, gamma=3
    )
    assert study.excess_loss(score) < 0.002


def test_the_treated_rescue_a_table_with_too_few_untreated():
    study = helped(1500, slopes=(0.0, 0.7))
    rows = (study.treated == 1) | (np.arange(1500) < 60)
    records, quick = (
        [part[rows] for part in study.data],
        {"objective": "regret", "solver": "search"},
    )
    assert "no signal" in fit_scorecard(*records, **quick).empty_reason
    card = fit_scorecard(*records, treatment_effect=(0.5, 1), **quick)
    assert np.corrcoef(card.total(study.X), study.X["x1"])[0, 1] > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_strong_effect_is_not_taken_for_signal(seed):
    study = helped(1500, effects=(0.1,), hidden=1, slopes=(0.0, 0.0), seed=seed)
    assert not fit_scorecard(*study.data, objective="regret", treatment_effect=0.1).lines


@pytest.mark.parametrize(("hidden", "word"), [(6, "more"), (1 / 6, "less")])
@pytest.mark.parametrize("objective", ["regret", "worst_case"])
def test_a_conflict_gives_the_least_gamma_that_reconciles(objective, hidden, word):
    records, known = (
        helped(3000, hidden=hidden).data,
        {"treatment_effect": 0.5, "objective": objective},
    )
    with pytest.warns(RiskScoreWarning, match=f"conflicts with Γ = 1.5.* at {word} risk") as said:
        fit_risk_score(*records, gamma=1.5, **known)
    least = float(re.search(r"reconciles them is ([\d.]+)\. ", str(said[-1].message))[1])
    assert 2.5 < least < 6
    assert not any(
        "conflicts" in w for w in fit_risk_score(*records, gamma=least, **known).warnings
    )


def test_the_least_gamma_is_where_the_two_ranges_first_meet():
    records, known = table_of_counts()
    with pytest.warns(RiskScoreWarning, match="conflicts") as said:
        fit_risk_score(*records, treatment_effect=(0.1, 0.2), gamma=1.1, **known)
    least = float(re.search(r"reconciles them is ([\d.]+)\. ", str(said[-1].message))[1])
    risks, needed = CELLS[:, 1] / CELLS[:, 0], expit(logit(CELLS[:, 3] / CELLS[:, 2]) - np.log(0.2))
    reached = [
        np.minimum(g * risks, 1 - (1 - risks) / g) @ CELLS[:, 2]
        for g in (least - 0.011, least + 0.001)
    ]
    assert reached[0] < needed @ CELLS[:, 2] <= reached[1]


def test_a_true_range_draws_no_warning():
    with warnings.catch_warnings(action="error"):
        for seed in range(20):
            fit_risk_score(*helped(300, seed=seed).data, treatment_effect=(0.5, 1), epsilon=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"treatment_effect": (1, 0.5)}, "low <= high"),
        ({"treatment_effect": (-1, 1)}, "odds ratio"),
        ({"treatment_effect": 0}, "above 0"),
        ({"treatment_effect": True}, "odds ratio"),
        ({"treatment_effect": {}}, "odds ratio"),
        ({"treatment_effect": "none"}, "odds ratio"),
        ({"rationality": (0, 0.1)}, "treatment_effect and rationality each say"),
        ({"rationality": "neediest"}, "treatment_effect and rationality each say"),
        ({"base_rate": 0.3}, "treatment_effect and base_rate each say"),
        ({"treatment": None}, "nobody was treated"),
        ({"y": np.where(SMALL.treated, np.nan, SMALL.y)}, "none is recorded"),
        ({"y": np.where(SMALL.treated, 0, SMALL.y)}, "all are alike"),
        ({"y": np.where(SMALL.treated * (np.arange(400) < 9), 7, SMALL.y)}, "missing_outcome"),
    ],
)
def test_mistakes_are_named(arguments, message):
    given = {"X": SMALL.X, "y": SMALL.y, "treatment": SMALL.treated, "treatment_effect": (0.5, 1)}
    with pytest.raises(InputError, match=message):
        fit_scorecard(**given | arguments)


@pytest.mark.parametrize("adverse", [">=10", ["dead", "ill"]])
def test_the_treated_are_read_with_the_same_labels(adverse):
    labels = [[3, 12], [9, 40]] if adverse == ">=10" else [["well", "dead"], ["well", "ill"]]
    y = np.array(labels)[SMALL.treated, SMALL.y]
    found = fit_risk_score(SMALL.X, y, SMALL.treated, adverse=adverse, treatment_effect=0.5)
    assert found.formula == fit_risk_score(*SMALL.data, treatment_effect=0.5).formula


@pytest.mark.parametrize("objective", ["regret", "worst_case"])
def test_without_an_effect_the_treated_outcomes_change_no_fit(objective):
    hidden = pd.Series(SMALL.y, dtype=object).mask(SMALL.treated == 1, "not asked")
    first, second = (
        fit_risk_score(SMALL.X, y, SMALL.treated, objective=objective) for y in (SMALL.y, hidden)
    )
    assert first.formula == second.formula


@pytest.mark.parametrize(
    ("arguments", "same", "words"),
    [
        ({"rationality": "neediest"}, {}, "at no less risk than they look"),
        (
            {"rationality": "easiest"},
            {"rationality": (-np.inf, 0)},
            "at no more risk than they look",
        ),
        ({"rationality": "unknown"}, {"rationality": False}, "No direction is assumed"),
        (
            {"rationality": (-0.02, None)},
            {"rationality": (-0.02, np.inf)},
            "add at least -2 percentage",
        ),
        (
            {"treatment_effect": (0, 1)},
            {"treatment_effect": {1: [None, 1]}},
            "outcome by at most 1.",
        ),
    ],
)
def test_the_card_prints_what_was_assumed(arguments, same, words, tmp_path):
    quick = {"sparsity": 2, "solver": "search"}
    estimator = ScorecardClassifier(**arguments, **quick).fit(*SMALL.data)
    estimator.model_.save(tmp_path / "card.json")
    card = load(tmp_path / "card.json")
    assert words in " ".join(str(card).split())
    assert words in " ".join(str(audit(card, *SMALL.data)).split())
    assert card.formula == fit_scorecard(*SMALL.data, **same, **quick).formula


@pytest.mark.parametrize("objective", ["regret", "worst_case"])
def test_an_effect_narrows_the_risk_ranges(objective):
    study, quick = (
        helped(1500),
        {"objective": objective, "risk_ranges": True, "sparsity": 1, "solver": "search"},
    )
    cards = (
        fit_scorecard(*study.data, rationality=False, treatment_effect=e, **quick)
        for e in (None, 0.5)
    )
    wide, narrow = (np.mean([r.high - r.low for r in card.risk_ranges]) for card in cards)
    assert narrow < 0.6 * wide
