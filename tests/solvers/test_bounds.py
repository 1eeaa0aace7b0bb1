"""No bound passes an enumerated optimum. Set RISKSCORE_BOUND_PROBLEMS=200 for the full run."""

import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

from riskscore.coefficients import BoundedInteger, CardinalitySparse
from tests.literal import all_cards, best_choice, card_choices
from tests.problems import random_data
from tests.solvers.running import usable, without_search

PROBLEMS = int(os.environ.get("RISKSCORE_BOUND_PROBLEMS", "20"))
DUPLICATES_AT_THEIR_BOUNDS = 183


def awkward_data(seed):
    data = random_data(seed, rows=36, binary=seed % 5 != 0)
    if seed % 7 == 1:
        data = replace(data, X=data.X.assign(x2=data.X["x0"]))
    if seed % 7 == 2:
        data = replace(data, X=data.X.assign(x1=data.X["x1"] * data.y))  # It separates.
    if seed % 7 == 3:
        data = data.rows(np.arange(48) % 20)
    return data


def fit_and_optimum(seed):
    """Return a function from a solver's name to a model, and the enumerated optimum."""
    data, random = awkward_data(seed), np.random.default_rng(seed)
    gamma = random.choice([1.0, 1.3, 2.0, 5.0])
    conditions = [{}, {}, {"epsilon": None}, {"rationality": False}][random.integers(4)]
    literal, sparsity = data.literal(gamma, **conditions), int(random.integers(1, 4))
    options = {"gamma": gamma, **conditions}

    if seed % 4 == 3:
        subsets = map(list, itertools.combinations(range(3), sparsity))
        choices = [(data.features[:, s], [(-3, 3)] * sparsity, np.zeros(sparsity)) for s in subsets]
        options |= {"coefficients": CardinalitySparse(sparsity, bound=3), "ridge": 0}
        fit = data.score
    elif seed % 8 == 2:
        choices = card_choices(data.features, all_cards(3, 2, 3), (1, 1))
        options |= {"coefficients": BoundedInteger(2), "ridge": 0}
        fit = data.score
    else:
        options |= {"max_points": 2, "sparsity": sparsity, "scale": ["fit", "fit", 0.4][seed % 3]}
        scale_range = data.card(solver="search", **options).certificate.scale_range
        choices = card_choices(data.features, all_cards(3, 2, sparsity), scale_range)
        fit = data.card

    def fit_with(solver):
        model = fit(solver=solver, **options)
        assert model.certificate.objective == pytest.approx(
            data.true_objective(model, **conditions), abs=1e-7
        )
        return model.certificate

    return fit_with, best_choice(literal, choices)


@pytest.mark.filterwarnings("ignore::riskscore.RiskScoreWarning")
@pytest.mark.parametrize("seed", sorted({*range(PROBLEMS), DUPLICATES_AT_THEIR_BOUNDS}))
def test_no_bound_passes_the_enumerated_optimum(seed, monkeypatch):
    fit_with, optimum = fit_and_optimum(seed)
    certificates = [fit_with("search"), fit_with("auto")]
    with usable("mosek stand-in") as name:
        certificates.append(fit_with(name))

    for bounds_supports in (True, False):
        without_search(monkeypatch, bounds_supports=bounds_supports)
        for solver in ("scip", "gurobi"):
            with usable(solver):
                certificates.append(fit_with(solver))

    assert max(certificate.lower_bound for certificate in certificates) <= optimum + 1e-7
    assert {certificate.status for certificate in certificates[1:]} == {"optimal"}
    assert max(certificate.objective for certificate in certificates[1:]) <= optimum + 1e-4
