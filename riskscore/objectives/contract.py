"""What an objective supplies. Nothing outside this package asks which one is in use."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from riskscore._utils.stopping import Clock
from riskscore._utils.types import Bools, Floats, Ints
from riskscore.card.certificate import Certificate
from riskscore.card.decision import RiskRange
from riskscore.card.models import Scorecard
from riskscore.coefficients.catalogue import Catalogue
from riskscore.data.lines import TickLine
from riskscore.data.study.records import Study
from riskscore.errors import InputError, naming, warn
from riskscore.formulation.problem import Problem
from riskscore.matrix.features import FeatureMatrix
from riskscore.solvers.state import SolverState
from riskscore.spec.fit_spec import FitSpec
from riskscore.spec.signatures import is_word
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.weighting.weighted_study import WeightedStudy


@dataclass(eq=False)
class Target:
    """The rows that a model is fitted to. The solvers minimise its worst loss over `uncertainty`.

    Attributes
    ----------
    features, uncertainty
        The candidate lines on those rows, and what gives their outcomes and weights at any Γ.
    least_gain
        The mean log loss that a line must save to earn its place.
    no_signal
        Why no line could be of use, where that is known before the solve.
    is_nested
        Whether the sets grow with Γ, so that the least objective can only rise.
    """

    features: FeatureMatrix
    uncertainty: Callable[[float], UncertaintySet]
    least_gain: float = 0.0
    no_signal: str | None = None
    is_nested: bool = False

    def __post_init__(self) -> None:
        self.features = FeatureMatrix.of(self.features)  # A user's own objective gives an array.

    def certified(self, certificate: Certificate, log_odds: Floats) -> Certificate:
        """Add this objective's own facts, given a model's log-odds for all the records."""
        return certificate

    def rows_of_records(self) -> tuple[Ints, Ints]:
        """Return rows, each with the number of a record of the study for which it stands."""
        raise InputError("This objective does not say for which records its rows stand.")

    def worst_case_loss(self, certificate: Certificate, log_odds: Floats) -> float:
        """Return the greatest mean log loss that the assumptions allow for that model."""
        return certificate.objective

    def risk_ranges(
        self, card: Scorecard, row_totals: Floats, state: SolverState
    ) -> tuple[RiskRange, ...]:
        """Return the range of risk at each total, given the card's total for each of our rows."""
        warn("The card has no risk ranges, because its objective gives none.")
        return ()

    def diagnose(self, card: Scorecard, problem: Problem) -> None:
        """Warn of any sign that the card will do poorly on new people."""


class Objective(ABC):
    """What a fit minimises. `objective=` takes an instance, or the name of one of ours."""

    name: ClassVar[str]
    single_turn: ClassVar[bool] = False  # Where the argument of that name is left out.
    has_outcome_model: ClassVar[bool] = False  # Whether it uses the argument of that name.
    takes_codes: ClassVar[bool] = False  # Whether `target` gets a FeatureMatrix, or an array.

    def completed(self, spec: FitSpec) -> FitSpec:
        """Refuse any argument that means nothing here, and return those that the fit will use."""
        if (
            spec.shape
            and not self.has_outcome_model
            and not is_word(spec.shape.outcome_model, "auto")
        ):
            raise InputError(naming("{outcome_model} needs {objective:regret}. Or leave it out."))
        return spec

    def records(self, study: Study) -> Bools:
        """Mark the records that the target is made from."""
        return study.untreated

    @abstractmethod
    def target(
        self, weighted: WeightedStudy, catalogue: Catalogue, features: Any, clock: Clock
    ) -> Target:
        """Do all the work that does not depend on Γ, given the lines' values on those records."""


def target_of(
    objective: Objective,
    weighted: WeightedStudy,
    catalogue: Catalogue,
    features: FeatureMatrix,
    clock: Clock,
) -> Target:
    """Hand an objective the lines' values on its own records, in the form that it takes."""
    if not (records := objective.records(weighted.study)).all():
        features = features.take(np.flatnonzero(records))
    if objective.takes_codes:
        return objective.target(weighted, catalogue, features, clock)
    are_ticks = all(isinstance(line, TickLine) for line in catalogue.lines)
    array = features.toarray().astype(bool if are_ticks else float, copy=False)
    return objective.target(weighted, catalogue, array, clock)
