"""A scorecard's own part of a fit: its candidate lines before the solve, and the card after."""

from dataclasses import replace

import numpy as np

from riskscore._utils.progress import Reporter
from riskscore._utils.stopping import Clock, Stopped
from riskscore._utils.types import Floats
from riskscore.card.certificate import STATUS_OF, Certificate, Termination
from riskscore.card.decision import RiskRange
from riskscore.card.models import Scorecard
from riskscore.card.wording import Wording
from riskscore.coefficients import (
    AllowedPoints,
    BoundedInteger,
    CardinalitySparse,
    Forbid,
    Sign,
    SingleTurn,
)
from riskscore.coefficients.base import Intersection
from riskscore.coefficients.rules import Rule
from riskscore.coefficients.saved import as_calls
from riskscore.data.binning.candidates import candidate_lines
from riskscore.data.lines import IsLevel, Line
from riskscore.errors import InputError, naming, warn
from riskscore.fitting.counts import extrapolated_totals, total_counts
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.length import shortened
from riskscore.fitting.missing_lines import warn_of_missing_lines
from riskscore.fitting.solving import Builder, Solution, file_wording, solve
from riskscore.fitting.starts import with_cutoffs_of
from riskscore.solvers.state import Candidate
from riskscore.spec.shape import CardShape
from riskscore.weighting.weighted_study import WeightedStudy

_MOST_TOTALS = 200


class CardBuilder(Builder[Scorecard]):
    """Applies the arguments of `fit_scorecard`."""

    def __init__(self, shape: CardShape) -> None:
        super().__init__(shape)
        self._shape, rules = shape, Intersection.of(shape.constraints or ())
        sets = [BoundedInteger(shape.max_points), CardinalitySparse(shape.most_lines), rules]
        for rule in rules.parts:
            if isinstance(rule, AllowedPoints) and max(map(abs, rule.points)) > shape.max_points:
                raise InputError(
                    f"{rule!r} goes beyond ",
                    naming("{max_points}. Raise that too.", max_points=shape.max_points),
                )
        if self.objective.single_turn if shape.single_turn is None else shape.single_turn:
            sets.append(SingleTurn())
        self._coefficients = Intersection.of(sets)
        self._fixed_scale = None if shape.scale == "fit" else float(shape.scale)
        self._wording = Wording.of(
            shape.title, shape.outcome_text, shape.line_text, shape.population_text, shape.language
        )

    def encode(self, weighted: WeightedStudy, clock: Clock) -> EncodedStudy:
        lines, keys = self.candidates(weighted), weighted.study.column_keys
        # The search depends on the order of the lines. A user's own set may rely on the table's.
        if not as_calls(self._coefficients)[1]:
            lines = tuple(sorted(lines, key=lambda line: (keys[line.column], line.column)))
        return self.encode_lines(weighted, lines, clock)

    def candidates(self, weighted: WeightedStudy) -> tuple[Line, ...]:
        """Return the candidate lines, in the order of the table's columns."""
        rules = [part for part in self._coefficients.parts if isinstance(part, Rule)]
        lines = candidate_lines(
            weighted.study,
            self._shape.binning,
            ascending=[rule.name for rule in rules if isinstance(rule, Sign)],
            named=[name for rule in rules if not isinstance(rule, Forbid) for name in rule.names],
        )
        lines = with_cutoffs_of(self._shape.start, lines, self._shape.binning)
        # Words for one ordered level stay valid, though its lines read "at least".
        ordered = (column for column in weighted.study.schema if column.ordered)
        known = [*lines, *(IsLevel(c.name, level) for c in ordered for level in c.levels)]
        self._wording.check_lines(name for line in known for name in (line.text, line.column))
        return lines

    def encode_lines(
        self, weighted: WeightedStudy, lines: tuple[Line, ...], clock: Clock
    ) -> EncodedStudy:
        """Do all that does not depend on Γ, for these lines."""
        return EncodedStudy.of(
            weighted, lines, self._coefficients, self.objective, clock, scale=self._fixed_scale
        )

    @staticmethod
    def solve(
        encoded: EncodedStudy,
        gamma: float,
        clock: Clock,
        report: Reporter | None = None,
        start: Floats | None = None,
    ) -> Solution:
        """Choose the number of lines, where that is left open, and find the best such card."""
        short, card = shortened(encoded, gamma, clock)
        solution = solve(short, gamma, clock, report, start if card is None else card)
        sparsity = None if short.region is encoded.region else short.region.most_lines
        certificate = replace(solution.certificate, sparsity=sparsity)
        return replace(solution, encoded=encoded, certificate=certificate)

    def build(self, solution: Solution) -> Scorecard:
        encoded, best, state = solution.encoded, solution.best, solution.state
        certificate = replace(solution.certificate, scale_range=encoded.scale_range)
        others = [
            self._card(solution, other, _certificate_of(other, certificate, state.tolerance))
            for other in sorted(state.alternatives, key=lambda other: other.objective)
            if not encoded.weighted.is_refit
            if best.points.any() and not np.array_equal(other.points != 0, best.points != 0)
        ]
        card = self._card(solution, best, certificate)
        encoded.target.diagnose(card, solution.problem)
        warn_of_missing_lines(card)
        has_ranges = self._shape.risk_ranges and card.formula.whole
        return replace(
            card,
            alternatives=tuple(others),
            risk_ranges=_risk_ranges(card, solution) if has_ranges else (),
            empty_reason=None if card.lines else self._why_empty(encoded, certificate),
            certificate=replace(card.certificate, seconds=state.clock.seconds),
        )

    def _card(
        self, solution: Solution, candidate: Candidate, certificate: Certificate
    ) -> Scorecard:
        encoded = solution.encoded
        catalogue, chosen = encoded.region.catalogue, np.flatnonzero(candidate.points).tolist()
        chosen.sort(key=lambda line: catalogue.columns.index(catalogue.lines[line].column))
        lines = tuple(catalogue.lines[line] for line in chosen)
        study = encoded.weighted.study
        card = Scorecard(
            lines=lines,
            line_points=tuple(int(points) for points in candidate.points[chosen]),
            scale=candidate.scale,
            intercept=candidate.intercept,
            schema=encoded.weighted.study.schema,
            certificate=certificate,
            study=solution.study,
            wording=file_wording(study).updated(self._wording).kept_for(lines, study.outcome_name),
        )
        totals = card.formula.totals(encoded.weighted.study.columns)
        counts = total_counts(card, totals, encoded.weighted)
        beyond = extrapolated_totals(card, totals, encoded.weighted)
        return solution.certified(replace(card, counts=counts, extrapolated=beyond), totals)

    def _why_empty(self, encoded: EncodedStudy, certificate: Certificate) -> str:
        region = encoded.region
        if not region.size:
            return "No column varies enough among the untreated records to give a line."
        if not region.most_lines or not (region.lower < region.upper).any():
            return "The rules leave no line that may have points."
        if encoded.target.no_signal:
            return encoded.target.no_signal
        if certificate.status in ("time_limit", "interrupted"):
            return "The fit was stopped before it found a useful line. Allow more time."
        reason = "No line was found that predicts the outcome better than the overall rate"
        if encoded.target.least_gain and certificate.sparsity == 0:
            reason += " by more than chance would"
        if self._fixed_scale is not None:
            reason += f" at a scale of {self._fixed_scale:g} log-odds a point"
        if encoded.problem(certificate.gamma).uncertainty.is_single_point:
            return f"{reason}: the columns carry no signal that such a card can use."
        return (
            f"{reason}: either the columns carry no signal, or hidden confounding of "
            f"Γ = {certificate.gamma:g} could explain it all. Try a smaller gamma."
        )


def _risk_ranges(card: Scorecard, solution: Solution) -> tuple[RiskRange, ...]:
    if len(np.unique(card.formula.totals(solution.encoded.weighted.study.columns))) > _MOST_TOTALS:
        warn(f"The card has no risk ranges, because it has over {_MOST_TOTALS} different totals.")
        return ()
    row_totals = solution.problem.matrix @ solution.best.points
    try:
        return solution.encoded.target.risk_ranges(card, row_totals, solution.state)
    except Stopped:
        warn("The card has no risk ranges, because the fit was stopped first. Allow more time.")
        return ()


def _certificate_of(other: Candidate, best: Certificate, tolerance: float) -> Certificate:
    """Certify an alternative, which the local search found, against the best card's bound."""
    objective = float(other.objective)
    bound = min(best.lower_bound, objective)
    ended: Termination = "converged" if objective - bound <= tolerance else "local_optimum"
    return replace(
        best,
        objective=objective,
        lower_bound=bound,
        status=STATUS_OF[ended],
        termination=ended,
        found_by="search",
        tau=None,
        kappa=None,
    )
