"""The tree of supports loses none of them, however it branches."""

from itertools import combinations

import numpy as np
import pytest

from riskscore._utils.stopping import Clock
from riskscore.coefficients import CardinalitySparse
from riskscore.solvers.outer.support_tree import SupportTree
from riskscore.solvers.state import SolverState
from riskscore.uncertainty.oracle import oracle_for
from tests.problems import random_data


@pytest.mark.parametrize("by_runs", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_support_ends_in_exactly_one_leaf(seed, by_runs):
    lines, most = 7 + seed % 3, 1 + seed % 4
    data = random_data(seed, rows=120, columns=lines, binary=seed % 2)
    problem = data.encoded(CardinalitySparse(most, 3), epsilon=None).problem(1.0)
    state = SolverState(oracle_for(problem.uncertainty), Clock(), 1e-4)
    tree = SupportTree(problem, state, state.oracle.centre, by_runs=by_runs)
    tree.grow(np.inf, 0)  # With no incumbent, nothing is pruned.
    found = [set(np.flatnonzero(coefficients)) for _, coefficients in tree.leaves]
    assert tree.is_complete
    for support in map(set, combinations(range(lines), most)):
        assert sum(support <= leaf for leaf in found) == 1
