"""A study with an existing score's predictions: what an audit and a report both start from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from riskscore._utils.stopping import Checkpoint, Clock, Stopped, never_stop
from riskscore._utils.types import Floats
from riskscore.arguments import SharedArguments
from riskscore.data.tables import ColumnLike, TableLike
from riskscore.errors import naming, warn
from riskscore.evaluation.scores.existing_scores import ExistingScore, Risk
from riskscore.evaluation.scores.remembered import with_own_labels
from riskscore.loss import log_losses
from riskscore.uncertainty.merged_rows import MergedRows
from riskscore.uncertainty.oracle import Oracle, oracle_for
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.weighting.weighted_study import WeightedStudy

_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Adversary:
    """The uncertainty set over scored records, and its oracle."""

    rows: MergedRows
    uncertainty: UncertaintySet
    oracle: Oracle
    checkpoint: Checkpoint

    @property
    def log_odds(self) -> Floats:
        """The score of each merged row."""
        return self.rows.features[:, 0]


@dataclass(frozen=True, eq=False)
class ScoredStudy:
    """Weighted records, and a score for them."""

    weighted: WeightedStudy
    score: ExistingScore

    @classmethod
    def of(
        cls,
        risk: Risk,
        X: TableLike,
        y: ColumnLike,
        treatment: ColumnLike | None,
        arguments: SharedArguments,
        points: bool | None = None,
    ) -> "ScoredStudy":
        """Weight the records, and apply a model or check an array of risks or points."""
        weighted = WeightedStudy.of(X, y, treatment, with_own_labels(risk, arguments, y, treatment))
        return cls(weighted, ExistingScore.of(risk, X, weighted, "risk", points))

    @property
    def log_odds(self) -> Floats:
        """The score's log-odds for each untreated record."""
        return self.score.log_odds[self.weighted.study.untreated]

    @property
    def nominal_loss(self) -> float:
        """The mean log loss at the nominal weights."""
        study = self.weighted.study
        losses = log_losses(self.log_odds, study.adverse[study.untreated])
        return float(self.weighted.nominal_weights @ losses)

    def ask(self, question: Callable[[Adversary], _Answer], clock: Clock) -> _Answer:
        """Put a question about U. If time runs out, ask again without the Wasserstein condition."""
        arguments = self.weighted.arguments
        rows = self.weighted.merged(self.log_odds[:, None], clock)
        uncertainty = rows.uncertainty(
            float(arguments.gamma), arguments.epsilon, arguments.added_share
        )
        try:
            oracle = oracle_for(uncertainty, clock.checkpoint)
            return question(Adversary(rows, uncertainty, oracle, clock.checkpoint))
        except Stopped:
            warn(
                naming(
                    "The search for the worst case was stopped, so the result is for "
                    "{epsilon:None}, which is more cautious. Allow more time."
                )
            )
        loose = replace(uncertainty, transport=None)
        return question(Adversary(rows, loose, oracle_for(loose), never_stop))
