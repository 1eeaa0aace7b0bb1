"""What sets the two kinds of model apart: how each states its task, and reads the solution."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, Protocol, TypeVar

import numpy as np
from scipy.special import entr

from riskscore.card.certificate import Certificate, Status
from riskscore.card.models import RiskRange, RiskScore, Scorecard
from riskscore.card.wording import Wording
from riskscore.checks import checked_number
from riskscore.coefficients import (
    BoundedInteger,
    CardinalitySparse,
    CoefficientSet,
    Continuous,
    Forbid,
    Sign,
)
from riskscore.coefficients.base import Intersection
from riskscore.coefficients.rules import Rule
from riskscore.data.binning import Binning, candidate_lines
from riskscore.data.encoding import linear_features
from riskscore.errors import warn
from riskscore.records import Records
from riskscore.solvers.run import Candidate
from riskscore.stopping import Clock, Stopped
from riskscore.task import Solved, Task
from riskscore.uncertainty.ranges import share_range

ModelT = TypeVar("ModelT", Scorecard, RiskScore, covariant=True)

_MOST_RANGES = 200


class Recipe(Protocol[ModelT]):
    """The arguments that belong to one kind of model."""

    def task(self, records: Records, clock: Clock) -> Task:
        """State the problem for these records."""

    def model(self, task: Task, solved: Solved) -> ModelT:
        """Make the model that the user keeps."""


@dataclass(frozen=True)
class ScoreRecipe:
    """The arguments of `fit_risk_score`."""

    coefficients: CoefficientSet = Continuous()  # noqa: RUF009
    ridge: float = 1e-3

    def __post_init__(self) -> None:
        checked_number("ridge", self.ridge, at_least=0)
        Intersection.of(self.coefficients)

    def task(self, records: Records, clock: Clock) -> Task:
        lines = linear_features(records.study)
        return Task.of(records, lines, self.coefficients, clock, ridge=self.ridge)

    def model(self, task: Task, solved: Solved) -> RiskScore:
        return RiskScore(
            lines=task.region.catalogue.lines,
            line_coefficients=tuple(solved.best.coefficients + 0.0),
            intercept=solved.best.intercept,
            schema=task.records.study.schema,
            certificate=solved.certificate,
            study=task.records.summary,
        )


@dataclass(frozen=True)
class CardRecipe:
    """The arguments of `fit_scorecard`."""

    max_points: int = 5
    sparsity: int = 8
    scale: float | Literal["fit"] = "fit"
    binning: Binning = "auto"
    constraints: CoefficientSet | Iterable[CoefficientSet] = ()
    title: str | None = None
    outcome_text: str | None = None
    line_text: Mapping[str, str] | None = None
    risk_ranges: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "constraints", Intersection.of(self.constraints or ()))
        # Each of these checks its arguments, which is better done before the long work.
        _ = self._coefficients, self._fixed_scale, self._wording

    def task(self, records: Records, clock: Clock) -> Task:
        rules = [part for part in self._coefficients.parts if isinstance(part, Rule)]
        lines = candidate_lines(
            records.study,
            self.binning,
            ascending=[rule.name for rule in rules if isinstance(rule, Sign)],
            named=[name for rule in rules if not isinstance(rule, Forbid) for name in rule.names],
        )
        self._wording.check_lines(line.text for line in lines)
        return Task.of(records, lines, self._coefficients, clock, scale=self._fixed_scale)

    def model(self, task: Task, solved: Solved) -> Scorecard:
        best, run = solved.best, solved.run
        certificate = replace(solved.certificate, scale_range=task.scale_range)
        others = [
            self._card(task, other, _certificate_of(other, certificate, run.tolerance))
            for other in sorted(run.runners_up, key=lambda other: other.objective)
            if best.points.any() and not np.array_equal(other.points != 0, best.points != 0)
        ]
        card = self._card(task, best, certificate)
        _warn_if_chance_would_do(solved, card)
        return replace(
            card,
            alternatives=tuple(others),
            risk_ranges=_risk_ranges(solved) if self.risk_ranges and card.formula.whole else (),
            empty_reason=None if card.lines else self._why_empty(task, certificate),
            certificate=replace(certificate, seconds=run.clock.seconds),
        )

    @property
    def _coefficients(self) -> Intersection:
        own = BoundedInteger(self.max_points) & CardinalitySparse(self.sparsity)
        return Intersection.of([own, Intersection.of(self.constraints)])

    @property
    def _fixed_scale(self) -> float | None:
        if isinstance(self.scale, str) and self.scale == "fit":
            return None
        return checked_number("scale, unless it is 'fit',", self.scale, above=0)

    @property
    def _wording(self) -> Wording:
        return Wording(self.title, self.outcome_text, self.line_text or {})

    def _card(self, task: Task, candidate: Candidate, certificate: Certificate) -> Scorecard:
        chosen = np.flatnonzero(candidate.points)
        lines = tuple(task.region.catalogue.lines[line] for line in chosen)
        words = self._wording.lines
        own_words = {line.text: words[line.text] for line in lines if line.text in words}
        return Scorecard(
            lines=lines,
            line_points=tuple(int(points) for points in candidate.points[chosen]),
            scale=candidate.scale,
            intercept=candidate.intercept,
            schema=task.records.study.schema,
            certificate=certificate,
            study=task.records.summary,
            wording=replace(self._wording, lines=own_words),
        )

    def _why_empty(self, task: Task, certificate: Certificate) -> str:
        region = task.region
        if not region.size:
            return "No column varies enough among the untreated records to give a line."
        if not region.most_lines or not (region.lower < region.upper).any():
            return "The rules leave no line that may have points."
        if certificate.status in ("time_limit", "interrupted"):
            return "The fit was stopped before it found a useful line. Allow more time."
        reason = "No line was found that predicts the outcome better than the overall rate"
        if self._fixed_scale is not None:
            reason += f" at a scale of {self._fixed_scale:g} log-odds a point"
        if task.problem(certificate.gamma).uncertainty.is_single_point:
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


def _warn_if_chance_would_do(solved: Solved, card: Scorecard) -> None:
    """With no confounding to guard against, the best card fits even pure noise a little."""
    lines, share = len(card.lines), card.study.adverse_share
    if lines and solved.problem.uncertainty.is_single_point:
        gain = entr(share) + entr(1 - share) - card.certificate.objective
        by_chance = lines * (1 + np.log(solved.problem.region.size / lines))
        if gain * card.study.effective_sample_size < by_chance:
            warn(
                "The card fits no better than chance alone would allow: the columns may carry no "
                "signal. Check it on held-out records before you use it."
            )


def _risk_ranges(solved: Solved) -> tuple[RiskRange, ...]:
    problem, run = solved.problem, solved.run
    totals = problem.features @ solved.best.points
    distinct = np.unique(totals)
    if len(distinct) > _MOST_RANGES:
        warn(f"The card has no risk ranges, because it has over {_MOST_RANGES} different totals.")
        return ()
    adverse, checkpoint = problem.uncertainty.adverse, run.clock.checkpoint
    try:
        return tuple(
            RiskRange(float(total), *share_range(run.oracle, totals == total, adverse, checkpoint))
            for total in distinct
        )
    except Stopped:
        warn("The card has no risk ranges, because the fit was stopped first. Allow more time.")
        return ()
