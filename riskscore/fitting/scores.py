"""A risk score's own part of a fit: its features before the solve, and the model after."""

from riskscore._utils.stopping import Clock
from riskscore.card.risk_score import RiskScore
from riskscore.coefficients import Continuous
from riskscore.coefficients.base import Intersection
from riskscore.data.binning.features import linear_features
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.solving import Builder, Solution, file_wording
from riskscore.spec.shape import ScoreShape
from riskscore.weighting.weighted_study import WeightedStudy


class ScoreBuilder(Builder[RiskScore]):
    """Applies the arguments of `fit_risk_score`."""

    def __init__(self, shape: ScoreShape) -> None:
        super().__init__(shape)
        given, self._ridge = shape.coefficients, float(shape.ridge)
        self._coefficients = Intersection.of(Continuous() if given is None else given)

    def encode(self, weighted: WeightedStudy, clock: Clock) -> EncodedStudy:
        """Take each column as it is."""
        lines = linear_features(weighted.study)
        return EncodedStudy.of(
            weighted, lines, self._coefficients, self.objective, clock, ridge=self._ridge
        )

    def build(self, solution: Solution) -> RiskScore:
        encoded = solution.encoded
        score = RiskScore(
            lines=encoded.region.catalogue.lines,
            line_coefficients=tuple(solution.best.coefficients + 0.0),
            intercept=solution.best.intercept,
            schema=encoded.weighted.study.schema,
            certificate=solution.certificate,
            study=solution.study,
            wording=file_wording(encoded.weighted.study).kept_for(
                encoded.region.catalogue.lines, solution.study.outcome
            ),
        )
        return solution.certified(score, score.formula.totals(encoded.weighted.study.columns))
