"""What a fit proved, and about which data."""

import math
from dataclasses import dataclass
from typing import Literal

from riskscore.card.setup import Setup, setup_of
from riskscore.spec.saved import SavedSpec

Status = Literal["optimal", "feasible", "time_limit", "interrupted", "uncertified"]
Termination = Literal[
    "converged",
    "local_optimum",
    "work_limit",
    "solver_limit",
    "stalled",
    "time_limit",
    "interrupted",
]
STATUS_OF: dict[Termination, Status] = {
    "converged": "optimal",
    "local_optimum": "feasible",
    "work_limit": "feasible",
    "solver_limit": "feasible",
    "stalled": "feasible",
    "time_limit": "time_limit",
    "interrupted": "interrupted",
}


@dataclass(frozen=True)
class ReferenceFit:
    """How well the reference model of a regret fit predicts the untreated, out of fold.

    Attributes
    ----------
    model
        "auto", a classifier's name, or "given" for numbers, which are taken as they are.
    log_loss, constant_log_loss, auc
        Its mean log loss, that of giving everyone the same risk, and its AUC.
    has_signal
        Whether it beats the constant by more than chance would.
    synthetic_rows
        How many mixtures of similar records it labelled, to add to a small table.
    """

    model: str
    log_loss: float
    constant_log_loss: float
    auc: float
    has_signal: bool
    synthetic_rows: int = 0


@dataclass(frozen=True)
class Certificate:
    """How good a model is, and how good any model could be.

    It speaks of the optimisation on the training rows, not of the population.

    Attributes
    ----------
    objective
        The model's worst-case mean log loss, with any ridge. Under the regret objective, its mean
        log loss against the risks of least worst-case regret.
    lower_bound
        No model in the coefficient set has a smaller objective.
    status
        "optimal" where the gap is within the tolerance. Otherwise "time_limit" or "interrupted"
        where the fit was cut short, and "feasible" where it was not. A card that was written,
        edited or recalibrated is "uncertified": nothing is claimed of how good it is.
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
        the proof needed a limit that the coefficient set did not give. It is 40 for
        `CardinalitySparse` without a `bound`, and 1,000 where columns are nearly collinear.
    clusters
        The number of clusters that stood in for the covariates in the distance, which changes
        the uncertainty set. None where distances are exact.
    minimised
        The name of the objective, such as "worst_case" or "regret".
    sparsity
        Where the fit chose to have fewer lines than were allowed, the most that the bound covers.
    mean_risk
        The model's own mean risk over all the records. None in a file of format version 1.
    worst_case_regret, reference
        Under the regret objective: the most by which the model's mean log loss can exceed that of
        the true risks, and the fit of the reference model on which that rests.
    date, version
        The day of the fit, as in "2026-12-20", and the version of riskscore that made it.
    sampled_rows
        `None` in every new fit. In a saved model, the number of rows that an earlier version
        sampled from a very large table. `objective` and `lower_bound` are then for that sample.
    termination
        Why the solver stopped: "converged"; "local_optimum", where the search found no better
        move; "work_limit", its fixed amount of work; "solver_limit", one of `solver_options`;
        "stalled", in numerical trouble; "time_limit"; or "interrupted".
    is_upper_limit
        Whether the fit was stopped before the exact worst case was known, so that `objective` is
        only a proven upper limit. This and `termination` are None in a file of version 1 or 2.
    found_by, bounded_by
        The stages that gave the model and the bound: a solver's name, or one of our own stages,
        "start", "search", "relaxation", "supports" and "fallback".
    nodes, cuts
        How many nodes SCIP or Gurobi searched, and how many lazy cuts it was offered.
    tau, kappa
        The dual prices in this model's worst case: of the Wasserstein radius, in log loss for a
        unit of distance; and of rationality, positive where its lower end binds. None where the
        worst case is not exact, or there is only one weighting. They need not be unique.
    least_gamma
        Where Γ was set row by row, its least value. `gamma` is then the greatest allowed.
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
    minimised: str = "worst_case"
    sparsity: int | None = None
    mean_risk: float | None = None
    worst_case_regret: float | None = None
    reference: ReferenceFit | None = None
    date: str | None = None
    version: str | None = None
    sampled_rows: int | None = None
    termination: Termination | None = None
    is_upper_limit: bool | None = None
    found_by: str | None = None
    bounded_by: str | None = None
    nodes: int | None = None
    cuts: int | None = None
    tau: float | None = None
    kappa: float | None = None
    least_gamma: float | None = None

    @property
    def gap(self) -> float:
        """The most by which any other model could lower the objective."""
        return self.objective - self.lower_bound

    @classmethod
    def uncertified(cls, gamma: float, minimised: str = "worst_case") -> "Certificate":
        """Return one that claims nothing."""
        return cls(
            math.inf,
            0.0,
            "uncertified",
            "none",
            0.0,
            gamma,
            None,
            minimised=minimised,
            is_upper_limit=True,
        )


@dataclass(frozen=True)
class StudySummary:
    """The data behind a model, in a few numbers.

    Attributes
    ----------
    rows, untreated
        The number of records, and of those that had no treatment. A card that was written by hand
        has none, and then only `outcome` means anything.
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
    events, spec
        The number of untreated records with the adverse outcome, and the arguments of the fit.
        Both are None in a file of format version 1.
    lost, capped
        How many untreated records had no known outcome, and how many had their weight capped.
    not_covered
        Words for each group that was left out because no outcome was seen in it.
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
    events: int | None = None
    spec: SavedSpec | None = None
    lost: int = 0
    capped: int = 0
    not_covered: tuple[str, ...] = ()

    @property
    def setup(self) -> Setup | None:
        """Part of `spec`, in the form that released programs read."""
        return setup_of(self.spec) if self.spec else None
