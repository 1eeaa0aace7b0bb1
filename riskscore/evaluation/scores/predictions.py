"""A study with an existing score's predictions: what an audit and a report both start from."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeVar

from scipy.special import logit

from riskscore._utils.stopping import Checkpoint, Clock, Stopped, never_stop
from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.data.tables import list_values
from riskscore.errors import Argument, InputError, naming, parts_of, warn
from riskscore.evaluation.scores.existing_scores import ExistingScore, Risk
from riskscore.evaluation.scores.remembered import (
    Records,
    model_within,
    own_arguments,
    own_columns,
    unseen_columns,
)
from riskscore.fitting.run import running
from riskscore.loss import log_losses
from riskscore.matrix.features import FeatureMatrix
from riskscore.spec.confounding import Confounding
from riskscore.spec.design import StudyDesign
from riskscore.spec.fit_spec import FitSpec
from riskscore.uncertainty.merged_rows import MergedRows
from riskscore.uncertainty.oracle import Oracle, oracle_for, with_room
from riskscore.uncertainty.sets import UncertaintySet
from riskscore.weighting.weighted_study import WeightedStudy

_Answer = TypeVar("_Answer")

# These can suit the records of a fit, and yet be impossible for others.
_MAY_NOT_SUIT = ("epsilon", "base_rate", "max_weight", "rationality", "treatment_effect")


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
        return self.rows.features.toarray()[:, 0]


@dataclass(frozen=True, eq=False)
class ScoredStudy:
    """Weighted records, and a score for them."""

    weighted: WeightedStudy
    score: ExistingScore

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
        rows = self.weighted.merged(FeatureMatrix.of(self.log_odds[:, None]), clock)
        uncertainty = self.weighted.uncertainty(rows, self.weighted.spec.confounding.gamma)
        try:
            uncertainty = with_room(uncertainty, clock.checkpoint)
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


def judged(
    risk: Risk,
    records: Records,
    given: Mapping[str, Any],
    question: Callable[[ScoredStudy, Clock], _Answer],
    *,
    points: bool | None = None,
    further: Collection[str] = (),
    name: str = "risk",
) -> _Answer:
    """Weight the records as the score's own fit did, apply the score, and put a question.

    An estimator lends only its study's design, so that all in a search are weighted alike.
    `further` has columns to adjust for, though the fit did not.
    """
    (X, y, treatment), own = records, dict(given)
    model = model_within(risk)
    if isinstance(risk, Model):
        own = own_arguments(risk, records, given, StudyDesign, Confounding)
        X, own["covariates"] = own_columns(risk, records, given.get("covariates"), further)
    elif model:
        own = own_arguments(model, records, given, StudyDesign)
    while True:
        spec = FitSpec.of(own)
        try:
            with running(spec.run) as (clock, _):
                weighted = WeightedStudy.of(X, y, treatment, spec)
                is_inherited = "prevalence" not in given and spec.design.prevalence is not None
                if is_inherited and model and not _is_drawn_by_outcome(weighted, model):
                    own["prevalence"] = None
                    continue
                score = ExistingScore.of(risk, records[0], weighted, name, points)
                weighted.warn_of_conflict(spec.confounding.gamma)
                return question(ScoredStudy(weighted, score), clock)
        except InputError as error:
            named = [part.name for part in parts_of(error) if isinstance(part, Argument)]
            if not (named and named[0] in _MAY_NOT_SUIT and named[0] in own.keys() - given.keys()):
                raise
            value, instead = own.pop(named[0]), "The default takes its place."
            argument = Argument(named[0], value if isinstance(value, Real) else ...)
            if argument.name == "treatment_effect":
                own["rationality"], instead = False, "No direction of confounding is assumed."
            warn(
                ["The card was fitted with ", argument],
                f", which these records cannot meet. {instead}",
            )


def _is_drawn_by_outcome(weighted: WeightedStudy, model: Model) -> bool:
    """Tell whether records are more like a case-control sample than like its source.

    Weighting a cohort to the card's prevalence would hide that the card's risks are off.
    """
    here, fitted, prevalence = weighted.summary, model.study, weighted.spec.design.prevalence
    own, sampled = ((each.events or 0) / (each.untreated - each.lost) for each in (here, fitted))
    if abs(logit(own) - logit(sampled)) <= abs(logit(own) - logit(fitted.adverse_share)):
        return True
    warn(
        f"The card was fitted to a sample drawn by outcome. These records, of which {own:.1%} are ",
        naming("adverse, are taken as they are. If they were drawn so too, give "),
        naming("{prevalence}.", prevalence=prevalence),
    )
    return False


def warn_of_new_covariates(model: Model, weighted: WeightedStudy) -> None:
    """Point out columns that the weights use, though the model's fit never saw them."""
    new = unseen_columns(model, [column.name for column in weighted.study.covariate_table.schema])
    if new and weighted.propensity.is_fitted and model.study.rows:
        warn(
            f"The chances of treatment here use {list_values(new)}, which the card does not list. ",
            naming("Drop{drop!f} any that were left out of its fit as leaks."),
        )
