"""What a fit proved, and about which data."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["optimal", "feasible", "time_limit", "interrupted"]


@dataclass(frozen=True)
class Certificate:
    """How good a model is, and how good any model could be.

    It speaks of the optimisation on the training rows, not of the population.

    Attributes
    ----------
    objective
        The model's worst-case mean log loss, with any ridge.
    lower_bound
        No model in the coefficient set has a smaller objective.
    status
        "optimal" where the gap is within the tolerance; otherwise why the solver stopped.
    solver
        The solver that was run.
    seconds
        Wall time of the whole fit.
    gamma
        The odds-ratio bound Γ.
    epsilon
        The Wasserstein radius that was used, or None where no such constraint applied.
    scale_range
        The least and greatest log-odds per point that the bound covers. None for a `RiskScore`.
    coefficient_bound
        The largest size of a coefficient on a standardised feature that the bound covers, where
        the proof needed a limit that the coefficient set did not give.
    clusters
        The number of clusters that stood in for the covariates in the distance, which changes
        the uncertainty set. None where distances are exact.
    """

    objective: float
    lower_bound: float
    status: Status
    solver: str
    seconds: float
    gamma: float
    epsilon: float | None
    scale_range: tuple[float, float] | None = None
    coefficient_bound: float | None = None
    clusters: int | None = None

    @property
    def gap(self) -> float:
        """The most by which any other model could lower the objective."""
        return self.objective - self.lower_bound


@dataclass(frozen=True)
class StudySummary:
    """The data behind a model, in a few numbers.

    Attributes
    ----------
    rows, untreated
        The number of records, and of those that had no treatment.
    outcome, adverse
        The outcome's name and its adverse value, as text.
    adverse_share
        The adverse share of the population without treatment, at the nominal weights.
    effective_sample_size
        Kish's effective number of untreated records at the nominal weights.
    propensity_model
        What gave P(untreated | x): "logistic", "boosting", "svm", "given", a classifier's name,
        or "none" where nobody was treated.
    propensity_range
        The least and greatest P(untreated | x) over all records.
    base_rate
        The adverse share that the user stated, if any.
    """

    rows: int
    untreated: int
    outcome: str
    adverse: str
    adverse_share: float
    effective_sample_size: float
    propensity_model: str
    propensity_range: tuple[float, float]
    base_rate: float | None = None
