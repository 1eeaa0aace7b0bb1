"""A scorecard's own part of a fit: its candidate lines before the solve, and the card after."""

from dataclasses import replace

import numpy as np

from riskscore._utils.progress import Reporter
from riskscore._utils.stopping import Clock
from riskscore._utils.threads import blas_threads_for
from riskscore._utils.types import Floats
from riskscore._utils.validation import check_choice, checked_count, checked_number
from riskscore.arguments import CardArguments, ObjectiveArguments, is_word
from riskscore.card.certificate import Certificate, Status
from riskscore.card.models import Scorecard
from riskscore.card.wording import Wording
from riskscore.coefficients import (
    BoundedInteger,
    CardinalitySparse,
    CoefficientSet,
    Forbid,
    Sign,
    SingleTurn,
)
from riskscore.coefficients.base import Intersection
from riskscore.coefficients.rules import Rule
from riskscore.data.binning.candidates import candidate_lines
from riskscore.data.lines import IsLevel
from riskscore.fitting.counts import total_counts
from riskscore.fitting.diagnostics import warn_of_missing_lines, warn_of_poor_fit
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.length import LONGEST_AUTO, shortened
from riskscore.fitting.risk_ranges import risk_ranges
from riskscore.fitting.solving import Solution, solve
from riskscore.solvers.state import Candidate
from riskscore.weighting.weighted_study import WeightedStudy


class CardBuilder:
    """Checks the arguments of `fit_scorecard`, and applies them."""

    def __init__(self, arguments: CardArguments, objective: ObjectiveArguments) -> None:
        self._arguments, self._objective, scale = arguments, objective, arguments.scale
        self._is_auto = is_word(arguments.sparsity, "auto")
        sparsity = LONGEST_AUTO
        if not self._is_auto:
            sparsity = checked_count("sparsity", arguments.sparsity, at_least=0, or_="'auto'")
        sets: list[CoefficientSet] = [
            BoundedInteger(arguments.max_points),
            CardinalitySparse(sparsity),
        ]
        sets.append(Intersection.of(arguments.constraints or ()))
        check_choice("single_turn", arguments.single_turn, (True, False, None))
        if objective.is_regret if arguments.single_turn is None else arguments.single_turn:
            sets.append(SingleTurn())
        self._coefficients = Intersection.of(sets)
        self._fixed_scale = (
            None if is_word(scale, "fit") else checked_number("scale", scale, above=0, or_="'fit'")
        )
        self._wording = Wording(arguments.title, arguments.outcome_text, arguments.line_text or {})

    def encode(self, weighted: WeightedStudy, clock: Clock) -> EncodedStudy:
        """Choose the candidate lines."""
        rules = [part for part in self._coefficients.parts if isinstance(part, Rule)]
        lines = candidate_lines(
            weighted.study,
            self._arguments.binning,
            ascending=[rule.name for rule in rules if isinstance(rule, Sign)],
            named=[name for rule in rules if not isinstance(rule, Forbid) for name in rule.names],
        )
        # Words for one ordered level stay valid, though its lines read "at least".
        ordered = (column for column in weighted.study.schema if column.ordered)
        known = [*lines, *(IsLevel(c.name, level) for c in ordered for level in c.levels)]
        self._wording.check_lines(name for line in known for name in (line.text, line.column))
        return EncodedStudy.of(
            weighted, lines, self._coefficients, self._objective, clock, scale=self._fixed_scale
        )

    def solve(
        self,
        encoded: EncodedStudy,
        gamma: float,
        clock: Clock,
        report: Reporter | None = None,
        start: Floats | None = None,
    ) -> Solution:
        """Choose the number of lines, where that is left open, and find the best such card."""
        with blas_threads_for(encoded.rows.features.size):
            short, card = shortened(encoded, gamma, clock, is_auto=self._is_auto)
        solution = solve(short, gamma, clock, report, start if card is None else card)
        sparsity = None if short.region is encoded.region else short.region.most_lines
        certificate = replace(solution.certificate, sparsity=sparsity)
        return replace(solution, encoded=encoded, certificate=certificate)

    def build(self, solution: Solution) -> Scorecard:
        """Make the card that the user keeps."""
        encoded, best, state = solution.encoded, solution.best, solution.state
        certificate = replace(solution.certificate, scale_range=encoded.scale_range)
        others = [
            self._card(solution, other, _certificate_of(other, certificate, state.tolerance))
            for other in sorted(state.alternatives, key=lambda other: other.objective)
            if best.points.any() and not np.array_equal(other.points != 0, best.points != 0)
        ]
        card = self._card(solution, best, certificate)
        if not encoded.regret:
            warn_of_poor_fit(card, solution)
        warn_of_missing_lines(card)
        has_ranges = self._arguments.risk_ranges and card.formula.whole
        return replace(
            card,
            alternatives=tuple(others),
            risk_ranges=risk_ranges(card, solution) if has_ranges else (),
            empty_reason=None if card.lines else self._why_empty(encoded, certificate),
            certificate=replace(card.certificate, seconds=state.clock.seconds),
        )

    def _card(
        self, solution: Solution, candidate: Candidate, certificate: Certificate
    ) -> Scorecard:
        encoded = solution.encoded
        chosen = np.flatnonzero(candidate.points)
        lines = tuple(encoded.region.catalogue.lines[line] for line in chosen)
        names = {name for line in lines for name in (line.text, line.column)}
        own_words = {name: text for name, text in self._wording.lines.items() if name in names}
        card = Scorecard(
            lines=lines,
            line_points=tuple(int(points) for points in candidate.points[chosen]),
            scale=candidate.scale,
            intercept=candidate.intercept,
            schema=encoded.weighted.study.schema,
            certificate=certificate,
            study=encoded.weighted.summary,
            wording=replace(self._wording, lines=own_words),
        )
        totals = card.formula.totals(encoded.weighted.study.columns)
        counts = total_counts(card, totals, encoded.weighted)
        return solution.certified(replace(card, counts=counts), totals)

    def _why_empty(self, encoded: EncodedStudy, certificate: Certificate) -> str:
        region = encoded.region
        if not region.size:
            return "No column varies enough among the untreated records to give a line."
        if not region.most_lines or not (region.lower < region.upper).any():
            return "The rules leave no line that may have points."
        if encoded.regret and encoded.regret.reference.is_constant:
            return "The columns show no signal: out of fold, no model beat the overall rate."
        if certificate.status in ("time_limit", "interrupted"):
            return "The fit was stopped before it found a useful line. Allow more time."
        reason = "No line was found that predicts the outcome better than the overall rate"
        if encoded.regret and certificate.sparsity == 0:
            reason += " by more than chance would"
        if self._fixed_scale is not None:
            reason += f" at a scale of {self._fixed_scale:g} log-odds a point"
        if encoded.problem(certificate.gamma).uncertainty.is_single_point:
            return f"{reason}: the columns carry no signal that such a card can use."
        return (
            f"{reason}: either the columns carry no signal, or hidden confounding of "
            f"Γ = {certificate.gamma:g} could explain it all. Try a smaller gamma."
        )


def _certificate_of(other: Candidate, best: Certificate, tolerance: float) -> Certificate:
    objective = float(other.objective)
    bound = min(best.lower_bound, objective)
    status: Status = "optimal" if objective - bound <= tolerance else "feasible"
    return replace(best, objective=objective, lower_bound=bound, status=status)
