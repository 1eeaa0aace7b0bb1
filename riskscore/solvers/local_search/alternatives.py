"""Choose a handful of cards that are nearly as good as the best, and really different."""

import numpy as np

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.formulation.problem import Problem
from riskscore.solvers.local_search.evaluator import CandidateEvaluator, Evaluation
from riskscore.solvers.state import SolverState

_MOST_ALTERNATIVES = 4
_MOST_FAILURES = 4
_SHORTLIST = 2_000
# An alternative keeps at least this share of what the best card gains over the empty one.
_KEPT_GAIN = 0.8


def find_alternatives(
    problem: Problem,
    state: SolverState,
    evaluator: CandidateEvaluator,
    empty: Evaluation,
    calls_each: int,
) -> None:
    """Fill `state.alternatives` from the cards that the search has screened.

    Cards that differ in the columns that they read come first; then those with other lines.
    """
    if state.incumbent is None:
        return
    lines = problem.region.catalogue.lines
    _, column = np.unique([line.column for line in lines], return_inverse=True)
    cutoff = empty.loss - _KEPT_GAIN * (empty.loss - state.objective)
    shortlist, best = evaluator.seen(_SHORTLIST), evaluator.evaluation_of(state.incumbent)
    state.alternatives.append(state.incumbent)

    # Two swaps make four differences, and one swap two.
    for kind_of_line, least in ((column, 4), (column, 2), (np.arange(len(lines)), 2)):
        kinds = _kinds_used(shortlist.candidates, kind_of_line)
        while len(state.alternatives) <= _MOST_ALTERNATIVES:
            taken = _kinds_used(
                np.array([card.points for card in state.alternatives]), kind_of_line
            )
            different = ((kinds[:, None] != taken).sum(axis=2) >= least).all(axis=1)
            batch = shortlist[different][:40]
            evaluation = evaluator.best_near(best, batch, cutoff, calls_each, _MOST_FAILURES)
            if evaluation is None:
                break
            state.alternatives.append(evaluator.refined(evaluation))


def _kinds_used(cards: Floats, kind_of_line: Ints) -> Bools:
    used = np.zeros((len(cards), kind_of_line.max() + 1), dtype=bool)
    card, line = np.nonzero(cards)
    used[card, kind_of_line[line]] = True
    return used
