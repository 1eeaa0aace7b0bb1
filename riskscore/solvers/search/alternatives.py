"""Choose a handful of cards that are nearly as good as the best, and really different."""

import numpy as np

from riskscore.arrays import Bools, Floats, Ints
from riskscore.formulation.problem import Problem
from riskscore.solvers.run import Run
from riskscore.solvers.search.referee import Referee, Verdict

_MOST_ALTERNATIVES = 4
_SHORTLIST = 2_000
# An alternative keeps at least this share of what the best card gains over the empty one.
_KEPT_GAIN = 0.8


def find_alternatives(
    problem: Problem, run: Run, referee: Referee, empty: Verdict, calls_each: int
) -> None:
    """Fill `run.runners_up` from the cards that the search has screened.

    Cards that differ in the columns that they read come first; then those with other lines.
    """
    if run.best is None:
        return
    lines = problem.region.catalogue.lines
    _, column = np.unique([line.column for line in lines], return_inverse=True)
    cutoff = empty.loss - _KEPT_GAIN * (empty.loss - run.objective)
    shortlist, weights = referee.seen(_SHORTLIST), referee.weights_against(run.best.points)
    run.runners_up.append(run.best)

    # Two swaps make four differences, and one swap two.
    for kind_of_line, least in ((column, 4), (column, 2), (np.arange(len(lines)), 2)):
        kinds = _kinds_used(shortlist.candidates, kind_of_line)
        while len(run.runners_up) <= _MOST_ALTERNATIVES:
            taken = _kinds_used(np.array([card.points for card in run.runners_up]), kind_of_line)
            different = ((kinds[:, None] != taken).sum(axis=2) >= least).all(axis=1)
            verdict = referee.best_of(shortlist[different][:40], weights, cutoff, calls_each)
            if verdict is None:
                break
            run.runners_up.append(verdict.candidate)


def _kinds_used(cards: Floats, kind_of_line: Ints) -> Bools:
    used = np.zeros((len(cards), kind_of_line.max() + 1), dtype=bool)
    card, line = np.nonzero(cards)
    used[card, kind_of_line[line]] = True
    return used
