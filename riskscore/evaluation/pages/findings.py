"""All that a report's page and its verdict are written from."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.card.render.assumptions import describe_assumption
from riskscore.evaluation.measures.assessment import Assessment, Assessor
from riskscore.evaluation.measures.performance import Performance


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """An assessment, with what only a validation or only a report on held-out records has.

    `model` is None for a score that came as numbers, and `folds` is 0 for held-out records.
    """

    model: Model | None
    assessor: Assessor
    assessment: Assessment
    performance: Performance
    warnings: tuple[str, ...]

    folds: int = 0
    fitted_lines: int = 0
    by_length: pd.DataFrame = field(default_factory=pd.DataFrame)
    stability: pd.DataFrame = field(default_factory=pd.DataFrame)
    moved: Floats = field(default_factory=lambda: np.empty(0))

    worst_case_loss: float | None = None
    clusters: int | None = None
    is_training_data: bool = False
    was_points: bool = False

    @property
    def gamma(self) -> float:
        """The Γ of the ranges."""
        return self.assessor.weighted.spec.confounding.gamma

    @property
    def anyone_treated(self) -> bool:
        """Whether any outcome without treatment is unseen."""
        return not self.assessor.weighted.study.untreated.all()

    @property
    def is_confounded(self) -> bool:
        """Whether hidden confounding can move the measures."""
        return self.anyone_treated and self.gamma > 1

    @property
    def assumption(self) -> str:
        """What the ranges assume about the treated, as a sentence."""
        return describe_assumption(self.assessor.weighted.spec.confounding)

    @property
    def allowed(self) -> str:
        """The heading of a range."""
        if self.assessor.weighted.study.treated.effects:
            return "Assumptions allow"
        return f"Γ = {self.gamma:g} allows"

    @property
    def noun(self) -> str:
        """What the sentences call the score."""
        return "score" if self.model is None else "card"
