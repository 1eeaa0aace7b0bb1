"""From keyword arguments to a checked `FitSpec`, and from weighted records to a model."""

from collections.abc import Mapping
from typing import Any

from riskscore._utils.progress import Reporter
from riskscore._utils.stopping import Clock
from riskscore.card.models import Scorecard
from riskscore.card.risk_score import RiskScore
from riskscore.fitting.cards import CardBuilder
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.scores import ScoreBuilder
from riskscore.fitting.solving import Builder, Solution
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.shape import CardShape, ModelShape, ScoreShape, shape_meant_by
from riskscore.weighting.weighted_study import WeightedStudy


def checked_spec(given: Mapping[str, Any], shape: type[ModelShape] | None = None) -> FitSpec:
    """Check all that can be checked without the data. By default the arguments imply the shape."""
    spec = FitSpec.of(given, shape or shape_meant_by(given))
    return builder_for(spec).objective.completed(spec)


def builder_for(spec: FitSpec) -> Builder[Scorecard | RiskScore]:
    """Return what makes this kind of model."""
    if isinstance(spec.shape, CardShape):
        return CardBuilder(spec.shape)
    assert isinstance(spec.shape, ScoreShape)
    return ScoreBuilder(spec.shape)


def encode(weighted: WeightedStudy, clock: Clock) -> EncodedStudy:
    """Do all that does not depend on Γ."""
    return builder_for(weighted.spec).encode(weighted, clock)


def fit_model(
    weighted: WeightedStudy, clock: Clock, report: Reporter | None = None
) -> tuple[Scorecard | RiskScore, Solution]:
    """Fit the model that the study's own arguments describe."""
    builder, gamma = builder_for(weighted.spec), weighted.spec.confounding.gamma
    solution = builder.solve(builder.encode(weighted, clock), gamma, clock, report)
    return builder.build(solution), solution
