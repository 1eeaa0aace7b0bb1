"""The two things that are searched over: integer cards, and supports of real coefficients."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from riskscore.arrays import Floats
from riskscore.formulation.problem import Problem
from riskscore.solvers.judging import Restriction
from riskscore.solvers.search.beam import Beam, SupportFit
from riskscore.solvers.search.moves import Batch, neighbours, roundings
from riskscore.solvers.search.table import Table


class Space(Protocol):
    """Discrete choices, each a row of numbers with one for each line."""

    def choice_near(self, points: Floats) -> Batch:
        """Return one choice in the coefficient set that is near these points."""

    def proposals(self, weights: Floats, width: int) -> Batch:
        """Return good choices under one weighting, found from nothing."""

    def moves(self, choice: Floats, weights: Floats, count: int) -> Batch:
        """Return about `count` promising choices close to one."""

    def leaps(self, choice: Floats, weights: Floats, count: int) -> Batch:
        """Return choices that swap a line of one, with all the points chosen anew."""

    def screen(self, batch: Batch, pool: Floats, losses: Floats, cutoff: float) -> None:
        """Raise `losses` to what the pool of weights shows of each choice's worst case."""

    def restriction(self, choice: Floats) -> Restriction:
        """Return what is left to fit once a choice is made."""


@dataclass(frozen=True)
class Cards:
    """A choice is a card's points."""

    problem: Problem
    table: Table

    def choice_near(self, points: Floats) -> Batch:
        region = self.problem.region
        card = points if region.allows(points[None])[0] else region.nearest(points)[: region.size]
        return Batch(card[None], np.array([[0.0, self.problem.scale_range[0]]]))

    def proposals(self, weights: Floats, width: int) -> Batch:
        fits = Beam(self.table, self.problem.region, weights, width).search()
        rounded = self._rounded(fits[: 2 * width], weights)
        allowed = self.problem.region.allows(rounded.candidates)
        repaired = [self.choice_near(card) for card in rounded.candidates[~allowed][:9:3]]
        return Batch.joined([rounded[allowed], *repaired])

    def moves(self, choice: Floats, weights: Floats, count: int) -> Batch:
        fit = np.array([[0.0, self.problem.scale_range[0]]])
        self.table.fit_cards(choice[None], weights[None], fit)
        (intercept, scale), support = fit[0], np.flatnonzero(choice)
        model = self.table.quadratic(weights, support, scale * choice[support], intercept)
        return neighbours(model, self.problem.region, choice, self.problem.scale_range, count)

    def leaps(self, choice: Floats, weights: Floats, count: int) -> Batch:
        rounded = self._rounded(_swaps(self.problem, self.table, choice, weights)[:count], weights)
        return rounded[self.problem.region.allows(rounded.candidates)]

    def screen(self, batch: Batch, pool: Floats, losses: Floats, cutoff: float) -> None:
        self.table.fit_cards(batch.candidates, pool, batch.fits, losses, cutoff)

    def restriction(self, choice: Floats) -> Restriction:
        return Restriction.to_card(self.problem, choice)

    def _rounded(self, fits: list[SupportFit], weights: Floats) -> Batch:
        region = self.problem.region
        nothing = Batch(np.zeros((0, region.size)), np.zeros((0, 2)))
        batches = [roundings(self.table, region, weights, fit, 3) for fit in fits if fit.lines]
        return Batch.joined([nothing, *batches])


@dataclass(frozen=True)
class Supports:
    """A choice says, by 0 or 1, which lines may have real coefficients."""

    problem: Problem
    table: Table

    def choice_near(self, points: Floats) -> Batch:
        region = self.problem.region
        selected = region.nearest(points)[region.size : 2 * region.size]
        selected = selected if region.selects else np.ones(region.size)
        return Batch(selected[None], np.zeros((1, region.most_lines + 1)))

    def proposals(self, weights: Floats, width: int) -> Batch:
        fits = Beam(self.table, self.problem.region, weights, width).search()
        return self._allowed(fits[: 4 * width])

    def moves(self, choice: Floats, weights: Floats, count: int) -> Batch:
        return self._allowed(_swaps(self.problem, self.table, choice, weights)[:count])

    def leaps(self, choice: Floats, weights: Floats, count: int) -> Batch:
        return self._allowed([])

    def screen(self, batch: Batch, pool: Floats, losses: Floats, cutoff: float) -> None:
        self.table.fit_supports(batch.candidates, pool, batch.fits, losses, cutoff)

    def restriction(self, choice: Floats) -> Restriction:
        return Restriction.to_support(self.problem, choice > 0)

    def _allowed(self, fits: list[SupportFit]) -> Batch:
        """Keep the supports that the set allows, and repair the best few of the others."""
        region = self.problem.region
        points = np.zeros((len(fits), region.size))
        thetas = np.zeros((len(fits), region.most_lines + 1))
        for row, fit in enumerate(fits):
            points[row, fit.support] = fit.coefficients / self.problem.scale_range[0]
            thetas[row, : len(fit.lines) + 1] = fit.intercept, *fit.coefficients
        allowed = np.array([region.allows_support(row != 0) for row in points], dtype=bool)
        repaired = [self.choice_near(row) for row in points[~allowed][:5]]
        return Batch.joined([Batch(1.0 * (points != 0), thetas)[allowed], *repaired])


def space_of(problem: Problem, table: Table) -> Space:
    """Return the space that suits the problem's coefficient set."""
    return Cards(problem, table) if problem.region.is_integer else Supports(problem, table)


def _swaps(problem: Problem, table: Table, choice: Floats, weights: Floats) -> list[SupportFit]:
    beam = Beam(table, problem.region, weights, width=3)
    lines = tuple(np.flatnonzero(choice).tolist())
    own = beam.fit({lines: np.zeros(len(lines) + 1)})
    return list({fit.lines: fit for fit in own + beam.swaps(own[0])}.values())
