"""A risk score's own part of a fit: its features before the solve, and the model after."""

from riskscore._utils.stopping import Clock
from riskscore._utils.validation import checked_number
from riskscore.arguments import ObjectiveArguments, ScoreArguments
from riskscore.card.models import RiskScore
from riskscore.coefficients import Continuous
from riskscore.coefficients.base import Intersection
from riskscore.data.binning.features import linear_features
from riskscore.fitting.encoding import EncodedStudy
from riskscore.fitting.solving import Solution, solve
from riskscore.weighting.weighted_study import WeightedStudy


class ScoreBuilder:
    """Checks the arguments of `fit_risk_score`, and applies them."""

    solve = staticmethod(solve)

    def __init__(self, arguments: ScoreArguments, objective: ObjectiveArguments) -> None:
        self._objective, given = objective, arguments.coefficients
        self._coefficients = Intersection.of(Continuous() if given is None else given)
        self._ridge = checked_number("ridge", arguments.ridge, at_least=0)

    def encode(self, weighted: WeightedStudy, clock: Clock) -> EncodedStudy:
        """Take each column as it is."""
        lines = linear_features(weighted.study)
        return EncodedStudy.of(
            weighted, lines, self._coefficients, self._objective, clock, ridge=self._ridge
        )

    def build(self, solution: Solution) -> RiskScore:
        """Make the model that the user keeps."""
        encoded = solution.encoded
        score = RiskScore(
            lines=encoded.region.catalogue.lines,
            line_coefficients=tuple(solution.best.coefficients + 0.0),
            intercept=solution.best.intercept,
            schema=encoded.weighted.study.schema,
            certificate=solution.certificate,
            study=encoded.weighted.summary,
        )
        return solution.certified(score, score.formula.totals(encoded.weighted.study.columns))
