"""A scorecard's own part of a fit: its candidate lines before the solve, and the card after."""

from dataclasses import replace

import numpy as np

from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.validation import checked_number
from riskscore.arguments import CardArguments, is_word
from riskscore.card.certificate import Certificate, Status
from riskscore.card.models import RiskRange, Scorecard
from riskscore.card.wording import Wording
from riskscore.coefficients import (
    BoundedInteger,
    CardinalitySparse,
    Forbid,
    Sign,
)
from riskscore.coefficients.base import Intersection
from riskscore.coefficients.rules import Rule
from riskscore.data.binning import candidate_lines
from riskscore.errors import warn
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.solving import Solution
from riskscore.fitting.weighting import WeightedStudy
from riskscore.loss import entropy
from riskscore.solvers.state import Candidate
from riskscore.uncertainty.ranges import share_range

_MOST_RANGES = 200


class CardBuilder:
    """Checks the arguments of `fit_scorecard`, and applies them."""

    def __init__(self, arguments: CardArguments) -> None:
        self._arguments, scale = arguments, arguments.scale
        own = BoundedInteger(arguments.max_points) & CardinalitySparse(arguments.sparsity)
        self._coefficients = Intersection.of([own, Intersection.of(arguments.constraints or ())])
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
        self._wording.check_lines(line.text for line in lines)
        return EncodedStudy.of(weighted, lines, self._coefficients, clock, scale=self._fixed_scale)

    def build(self, solution: Solution) -> Scorecard:
        """Make the card that the user keeps."""
        encoded, best, state = solution.encoded, solution.best, solution.state
        certificate = replace(solution.certificate, scale_range=encoded.scale_range)
        others = [
            self._card(encoded, other, _certificate_of(other, certificate, state.tolerance))
            for other in sorted(state.alternatives, key=lambda other: other.objective)
            if best.points.any() and not np.array_equal(other.points != 0, best.points != 0)
        ]
        card = self._card(encoded, best, certificate)
        _warn_if_chance_would_do(solution, card)
        has_ranges = self._arguments.risk_ranges and card.formula.whole
        return replace(
            card,
            alternatives=tuple(others),
            risk_ranges=_risk_ranges(solution) if has_ranges else (),
            empty_reason=None if card.lines else self._why_empty(encoded, certificate),
            certificate=replace(certificate, seconds=state.clock.seconds),
        )

    def _card(
        self, encoded: EncodedStudy, candidate: Candidate, certificate: Certificate
    ) -> Scorecard:
        chosen = np.flatnonzero(candidate.points)
        lines = tuple(encoded.region.catalogue.lines[line] for line in chosen)
        words = self._wording.lines
        own_words = {line.text: words[line.text] for line in lines if line.text in words}
        return Scorecard(
            lines=lines,
            line_points=tuple(int(points) for points in candidate.points[chosen]),
            scale=candidate.scale,
            intercept=candidate.intercept,
            schema=encoded.weighted.study.schema,
            certificate=certificate,
            study=encoded.weighted.summary,
            wording=replace(self._wording, lines=own_words),
        )

    def _why_empty(self, encoded: EncodedStudy, certificate: Certificate) -> str:
        region = encoded.region
        if not region.size:
            return "No column varies enough among the untreated records to give a line."
        if not region.most_lines or not (region.lower < region.upper).any():
            return "The rules leave no line that may have points."
        if certificate.status in ("time_limit", "interrupted"):
            return "The fit was stopped before it found a useful line. Allow more time."
        reason = "No line was found that predicts the outcome better than the overall rate"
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


def _warn_if_chance_would_do(solution: Solution, card: Scorecard) -> None:
    """With no confounding to guard against, the best card fits even pure noise a little."""
    lines, share = len(card.lines), card.study.adverse_share
    if lines and solution.problem.uncertainty.is_single_point:
        gain = entropy(share) - card.certificate.objective
        by_chance = lines * (1 + np.log(solution.problem.region.size / lines))
        if gain * card.study.effective_sample_size < by_chance:
            warn(
                "The card fits no better than chance alone would allow: the columns may carry no "
                "signal. Check it on held-out records before you use it."
            )


def _risk_ranges(solution: Solution) -> tuple[RiskRange, ...]:
    problem, state = solution.problem, solution.state
    totals = problem.features @ solution.best.points
    distinct = np.unique(totals)
    if len(distinct) > _MOST_RANGES:
        warn(f"The card has no risk ranges, because it has over {_MOST_RANGES} different totals.")
        return ()
    adverse, checkpoint = problem.uncertainty.adverse, state.clock.checkpoint
    try:
        return tuple(
            RiskRange(
                float(total), *share_range(state.oracle, totals == total, adverse, checkpoint)
            )
            for total in distinct
        )
    except Stopped:
        warn("The card has no risk ranges, because the fit was stopped first. Allow more time.")
        return ()
