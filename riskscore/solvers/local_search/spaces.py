"""The two things that are searched over: integer cards, and supports of real coefficients."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from riskscore._utils.types import Floats
from riskscore.formulation.problem import Problem
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.local_search.beam import Beam, Lines, SupportFit
from riskscore.solvers.local_search.moves import Batch, neighbours, roundings
from riskscore.solvers.local_search.quadratic import Point
from riskscore.solvers.restriction import Restriction, evaluate_model, in_lowest_terms
from riskscore.solvers.state import Candidate, SolverState

_REPAIRS = 3  # Each is a small mixed-integer program.
_CARDS_PER_SUPPORT, _CARDS_ON_ONLY_SUPPORT = 3, 8
_WIDEST_BEAM = 40
_MOST_PROPOSED_SUPPORTS = 24  # Twice as many give no better cards.


class Outcome(NamedTuple):
    """What became of one choice.

    Attributes
    ----------
    candidate, estimate
        Its best model, whose objective is infinite where that was not worth proving; and that
        model's worst case, proven or not.
    bound, weights, calls
        Its least loss under some weights, those weights, and how often the oracle was asked.
    """

    candidate: Candidate
    estimate: float
    bound: float
    weights: Floats
    calls: int


class Space(ABC):
    """Discrete choices, each a row of numbers with one for each line.

    Attributes
    ----------
    response
        The worst case's gain for a unit of variance in the changes of the losses, relative to their
        spread. It is less where more is refitted. It only orders the choices.
    """

    response: float

    def __init__(self, problem: Problem, fitter: BatchFitter, width: int) -> None:
        self.problem, self.region, self.fitter, self._width = problem, problem.region, fitter, width
        self._beam = Beam(fitter, self.region, problem.uncertainty.nominal, width)
        self._used: set[Lines] = set()

    @abstractmethod
    def choice_near(self, points: Floats) -> Batch:
        """Return one choice in the coefficient set that is near these points."""

    @abstractmethod
    def moves(self, choice: Floats, weights: Floats, count: int) -> Batch:
        """Return up to `count` promising choices that keep most of one as it is."""

    @abstractmethod
    def screen(self, batch: Batch, pool: Floats, losses: Floats, cutoff: float) -> None:
        """Raise `losses` to what the pool of weights shows of each choice's worst case."""

    @abstractmethod
    def log_odds(self, batch: Batch, rows: slice) -> Floats:
        """Return some rows' log-odds under each choice's last fit, of shape (choices, rows)."""

    @abstractmethod
    def restriction(self, choice: Floats) -> Restriction:
        """Return what is left to fit once a choice is made."""

    @abstractmethod
    def choices_from(self, fits: list[SupportFit]) -> Batch:
        """Return choices in the set, on or near these supports."""

    def solve(
        self, choice: Floats, state: SolverState, known_weights: list[Floats], cutoff: float
    ) -> Outcome:
        """Fit what is left of a choice against the worst case."""
        rest = self.restriction(choice)
        found = rest.bracket(state, known_weights, cutoff, rival=state.objective)
        model = Candidate(*rest.model(found.theta), found.upper)
        return Outcome(model, found.estimate, found.lower, found.weights, max(found.calls, 1))

    def quick_proposal(self, weights: Floats) -> Batch:
        """Return one reasonable choice, by adding the best line at each step."""
        greedy = Beam(self.fitter, self.region, self.beam(weights).weights, width=1)
        return self.choices_from(self._unused(greedy.search())[:1])[:1]

    def proposals(self, weights: Floats) -> Batch:
        """Return good choices under one weighting that have not been proposed under it yet."""
        count = min(2 * self._width, _MOST_PROPOSED_SUPPORTS)
        return self.choices_from(self._unused(self.beam(weights).search())[:count])

    def swapped_and_rounded(self, choice: Floats, weights: Floats, cutoff: float) -> Batch:
        """Return choices that swap a line of one, with all the points chosen anew."""
        fits = self.beam(weights).around(choice)
        return self.choices_from(self._unused([f for f in fits if f.loss < cutoff])[: self._width])

    def choices_on(self, support: Floats, weights: Floats) -> Batch:
        """Return good choices on one support."""
        return self.choices_from([self.beam(weights).fit_of(support)])

    def beam(self, weights: Floats) -> Beam:
        """Return the beam for these weights, with all that it remembers if they are the last."""
        if weights is not self._beam.weights:
            self._beam, self._used = Beam(self.fitter, self.region, weights, self._width), set()
        return self._beam

    def _scores(self, coefficients: Floats, intercepts: Floats, rows: slice) -> Floats:
        if len(coefficients) == 1:  # One choice needs no line decoded.
            return np.atleast_2d((self.fitter.centred @ coefficients[0])[rows] + intercepts)
        used = np.flatnonzero(coefficients.any(axis=0))
        values = self.fitter.centred.pick(used).take(rows).toarray()
        return coefficients[:, used] @ values.T + intercepts[:, None]

    def _unused(self, fits: list[SupportFit]) -> list[SupportFit]:
        return [fit for fit in fits if fit.lines and fit.lines not in self._used]


class Cards(Space):
    """A choice is a card's points."""

    response = 0.08

    def choice_near(self, points: Floats) -> Batch:
        region = self.region
        card = points if region.allows(points[None])[0] else region.nearest(points)[: region.size]
        return Batch(card[None], np.array([[0.0, self.problem.scale_range[0]]]))

    def moves(self, choice: Floats, weights: Floats, count: int) -> Batch:
        (intercept, scale), support = self._fit(choice, weights), np.flatnonzero(choice)
        model = self.fitter.quadratics.quadratic(
            weights, Point(support, scale * choice[support], intercept)
        )
        return neighbours(model, self.region, choice, self.problem.scale_range, count)

    def screen(self, batch: Batch, pool: Floats, losses: Floats, cutoff: float) -> None:
        self.fitter.fit_cards(batch.candidates, pool, batch.fits, losses, cutoff)

    def log_odds(self, batch: Batch, rows: slice) -> Floats:
        return self._scores(batch.candidates * batch.fits[:, 1:], batch.fits[:, 0], rows)

    def restriction(self, choice: Floats) -> Restriction:
        return Restriction.to_card(self.problem, choice)

    def solve(
        self, choice: Floats, state: SolverState, known_weights: list[Floats], cutoff: float
    ) -> Outcome:
        problem, weights = self.problem, state.oracle.centre
        if not (
            problem.uncertainty.is_single_point and choice.any() and problem.intercept == "real"
        ):
            return super().solve(choice, state, known_weights, cutoff)
        intercept, scale = self._fit(choice, weights)
        intercept -= scale * float(choice @ problem.centre)
        model = evaluate_model(
            problem, state.oracle, *in_lowest_terms(problem, choice, scale), intercept
        )
        return Outcome(model, model.objective, model.objective, weights, 1)

    def choices_from(self, fits: list[SupportFit]) -> Batch:
        kept, barred, least = [Batch.empty(self.region.size, 2)], [], np.inf
        count = _CARDS_PER_SUPPORT if len(fits) > 1 else _CARDS_ON_ONLY_SUPPORT
        for fit in fits:
            # With one weighting, integers cannot beat the real coefficients on their support.
            if fit.loss >= least and self.problem.uncertainty.is_single_point:
                break
            self._used.add(fit.lines)
            cards, losses = roundings(self.fitter, self.region, self._beam.weights, fit, count)
            allowed = self.region.allows(cards.candidates)
            kept.append(cards[allowed])
            barred += [] if allowed[0] else [cards.candidates[0]]
            least = losses[allowed].min(initial=least)
        return Batch.joined([*kept, *map(self.choice_near, barred[:_REPAIRS])])

    def _fit(self, choice: Floats, weights: Floats) -> list[float]:
        """Return the best intercept for centred columns, and the best scale."""
        fit = np.array([[0.0, self.problem.scale_range[0]]])
        for _ in range(2):  # The compiled fit stops early, and one more step squares its error.
            self.fitter.fit_cards(choice[None], weights[None], fit)
        return list(map(float, fit[0]))


class Supports(Space):
    """A choice says, by 0 or 1, which lines may have real coefficients."""

    response = 0.04

    def choice_near(self, points: Floats) -> Batch:
        region = self.region
        selected = region.nearest(points)[region.size : 2 * region.size]
        selected = selected if region.selects else np.ones(region.size)
        return Batch(selected[None], np.zeros((1, region.most_lines + 1)))

    def moves(self, choice: Floats, weights: Floats, count: int) -> Batch:
        wide = Beam(self.fitter, self.region, weights, min(5 * self._width, _WIDEST_BEAM))
        return self.choices_from(wide.around(choice)[:count])

    def screen(self, batch: Batch, pool: Floats, losses: Floats, cutoff: float) -> None:
        self.fitter.fit_supports(batch.candidates, pool, batch.fits, losses, cutoff)

    def log_odds(self, batch: Batch, rows: slice) -> Floats:
        coefficients, (choice, line) = np.zeros_like(batch.candidates), batch.candidates.nonzero()
        place = np.cumsum(batch.candidates != 0, axis=1)[choice, line]
        coefficients[choice, line] = batch.fits[choice, place]
        return self._scores(coefficients, batch.fits[:, 0], rows)

    def restriction(self, choice: Floats) -> Restriction:
        return Restriction.to_support(self.problem, choice > 0)

    def choices_from(self, fits: list[SupportFit]) -> Batch:
        self._used.update(fit.lines for fit in fits)
        batch = self._as_batch(fits)
        allowed = np.array([self.region.allows_support(row > 0) for row in batch.candidates], bool)
        repaired = []
        for row in np.flatnonzero(~allowed)[:_REPAIRS]:
            points = np.zeros(self.region.size)
            points[fits[row].support] = fits[row].coefficients / self.problem.scale_range[0]
            repaired.append(self.choice_near(points))
        return Batch.joined([batch[allowed], *repaired])

    def _as_batch(self, fits: list[SupportFit]) -> Batch:
        supports = np.zeros((len(fits), self.region.size))
        thetas = np.zeros((len(fits), self.region.most_lines + 1))
        for row, fit in enumerate(fits):
            supports[row, fit.support] = 1.0
            thetas[row, : len(fit.theta)] = fit.theta
        return Batch(supports, thetas)


def space_of(problem: Problem, fitter: BatchFitter, width: int) -> Space:
    """Return the space that suits the problem's coefficient set."""
    return (Cards if problem.region.is_integer else Supports)(problem, fitter, width)
