"""Everything that is measured on predictions for rows that a model has not seen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskscore._utils.types import Bools, Floats, Ints
from riskscore._utils.validation import checked_count
from riskscore.card.formula import LOG_ODDS_RANGE
from riskscore.data.cells.headers import find_column
from riskscore.data.tables import as_frame
from riskscore.evaluation.measures.groups import (
    by_group,
    group_columns,
    group_labels,
    joined_groups,
)
from riskscore.evaluation.measures.hidden_confounding import Reweighting
from riskscore.evaluation.measures.implications import treated_table
from riskscore.evaluation.measures.metrics import share_places
from riskscore.evaluation.measures.performance import Performance
from riskscore.evaluation.measures.robustness import robustness_table
from riskscore.evaluation.scores.existing_scores import ExistingScore
from riskscore.spec.capacity import places_for
from riskscore.spec.judging import AssessmentArguments
from riskscore.spec.types import ColumnLike, TableLike
from riskscore.weighting.weighted_study import WeightedStudy


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """How a score does. Figures are weighted to the whole population, as if nothing were hidden.

    Attributes
    ----------
    measures
        The `estimate` and 95% interval, `low` to `high`, of: the mean `predicted` risk, the
        `observed` adverse share, `auc`, `log_loss`, `constant_log_loss`, `calibration_error`,
        `calibration_slope`, `calibration_intercept`, the `brier` score and
        `observed_over_expected`; and, within the capacity, the share of adverse outcomes `reached`
        (sensitivity), `specificity`, and the predictive values `ppv` and `npv`.
    ranges
        The `low` and `high` to which hidden confounding could move the main measures, under all
        that was assumed. `outer_low` and `outer_high` allow for chance too.
    comparison
        By rival and measure: the rival's `estimate`, and the `difference` of this score from it,
        `low` to `high`. The rivals are a "constant", a ridge "regression" and the "current" score.
    calibration
        For each bin of risk: its untreated `rows`, `predicted`, `observed` with `low` and `high`,
        and the adverse shares that Γ allows, `allowed_low` to `allowed_high`.
    decision_curve
        By threshold of risk, the net benefit of referring by the `card`, by the `current` score,
        `everyone` and `nobody`.
    groups
        For each group: all its `records`, its untreated `rows` and their `events`; `predicted`, and
        `observed` with `low` and `high`; `calibration_error`, `calibration_slope`, and `auc` with
        `auc_low` and `auc_high`; the share `referred`; and the share of adverse outcomes `missed`,
        `missed_low` to `missed_high`. The same for the score in use start with `current_`. None if
        no `group` was given. With several, the index has the `column` and then the `group`.
    capacity
        The share of people who are referred.
    treated
        The `estimate`, `low` and `high` of: the adverse share of the `treated`, and that of
        `similar_untreated` people; the `odds_ratio` between them; the `implied_odds_ratio` that the
        help must have if this score's risks are right; and `no_harm_gamma`, the least Γ that is
        needed if the help does no harm. None unless the treated show both outcomes.
    robustness
        The `gamma` up to which the score ranks better than a "constant", which is chance, and than
        the "current" score; `low` allows for chance too. It is NaN where the score is not better
        at Γ = 1, and infinite where no Γ undoes that. None if nobody was treated.
    covered
        The share of people whom all these figures are for. It is under 1 where some kind of person
        was nearly always treated, so that no untreated records can stand for them.
    """

    measures: pd.DataFrame
    ranges: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)
    calibration: pd.DataFrame = field(repr=False)
    decision_curve: pd.DataFrame = field(repr=False)
    groups: pd.DataFrame | None = field(repr=False)
    capacity: float
    treated: pd.DataFrame | None = field(repr=False, default=None)
    robustness: pd.DataFrame | None = field(repr=False, default=None)
    covered: float = 1.0


class Column(NamedTuple):
    """An argument's value for each row, and its name if it was given as one of `X`."""

    values: ColumnLike | None
    header: str | None

    @classmethod
    def of(cls, given: object, X: TableLike, argument: str) -> "Column":
        """Look a name up in `X`, or take the values as they are."""
        if not isinstance(given, str | int):
            return cls(given, None)
        frame = as_frame(X)
        name = find_column(given, list(frame.columns), argument)
        return cls(frame[name] if isinstance(X, pd.DataFrame) else frame[name].to_numpy(), name)


@dataclass(frozen=True, eq=False)
class Assessor:
    """Weighted records, with the checked groups, capacity and score in use to judge a score by."""

    weighted: WeightedStudy
    capacity: float
    resamples: int
    seed: int
    labels: Mapping[str, pd.Categorical]
    current: ExistingScore | None
    judged: Bools | bool = True  # The earliest periods are never held out.

    @classmethod
    def of(
        cls, weighted: WeightedStudy, X: TableLike, arguments: AssessmentArguments
    ) -> "Assessor":
        """Check the arguments, before any long work."""
        study, seed = weighted.study, weighted.spec.confounding.random_state
        groups = group_columns(arguments.group, as_frame(X).set_axis(study.index))
        current = Column.of(arguments.current, X, "current").values
        people = float(weighted.summary.rows)
        return cls(
            weighted,
            capacity=round(places_for(arguments.capacity, people) / people, 12),
            resamples=checked_count("resamples", arguments.resamples, at_least=20),
            seed=int(np.random.default_rng().integers(2**31)) if seed is None else seed,
            labels={name: group_labels(own[study.kept]) for name, own in groups.items()},
            current=None if current is None else ExistingScore.in_use(current, X, weighted),
        )

    def for_rows(self, weighted: WeightedStudy, rows: Ints) -> "Assessor":
        """Return the same for a study made of these rows."""
        current = self.current and replace(self.current, log_odds=self.current.log_odds[rows])
        labels = {name: own.take(rows) for name, own in self.labels.items()}
        return replace(self, weighted=weighted, labels=labels, current=current)

    @cached_property
    def covered(self) -> Bools:
        """The `judged` rows for whom untreated records can stand."""
        uncovered, untreated = self.weighted.uncovered, self.weighted.study.untreated
        if uncovered is None or uncovered.rows[untreated].all():
            return (untreated | ~untreated) & self.judged
        return ~uncovered.rows & self.judged

    @cached_property
    def measured(self) -> WeightedStudy:
        """The `covered` records, which all figures are for."""
        return self.weighted if self.covered.all() else self.weighted.among(self.covered)

    @property
    def covered_labels(self) -> dict[str, pd.Categorical]:
        """The groups of each `covered` row."""
        return {n: own[self.covered].remove_unused_categories() for n, own in self.labels.items()}

    def scored(self, log_odds: Floats, fold: Ints | None = None) -> tuple[Performance, Floats]:
        """Return a score's performance, and each covered row's share of a place in its `fold`."""
        people = self.weighted.study.frequency
        places, is_constant = np.empty(len(log_odds)), True
        has_folds = fold is not None
        fold = np.zeros(len(log_odds), dtype=np.int64) if fold is None else fold
        for rows in (fold == number for number in np.unique(fold)):
            places[rows], _ = share_places(log_odds[rows], people[rows], self.capacity)
            is_constant &= len(np.unique(log_odds[rows & self.covered])) <= 1
        study, log_odds, places = self.measured.study, log_odds[self.covered], places[self.covered]
        seen, weights = study.untreated, self.measured.nominal_weights
        known = log_odds[seen], study.adverse[seen], weights, places[seen]
        subjects = None if study.subjects is None else study.subjects[seen]
        counts = None if study.counts is None else study.counts[seen]
        found = Performance(
            *known, self.resamples, self.seed, is_constant, subjects, has_folds, counts
        )
        return found, places

    def assess(
        self, log_odds: Floats, rivals: Mapping[str, Floats], fold: Ints | None = None
    ) -> tuple[Assessment, Performance]:
        """Measure a score beside its `rivals`, which include a "constant"."""
        card, places = self.scored(log_odds, fold)
        others = {name: self.scored(rival, fold)[0] for name, rival in rivals.items()}
        everyone, _ = self.scored(np.full(len(log_odds), LOG_ODDS_RANGE[1]))
        curve = {"card": card.net_benefit(), "everyone": everyone.net_benefit(), "nobody": 0.0}
        scores = {"": (card, places)}
        if self.current:
            scores["current_"] = self.scored(self.current.log_odds)
            others["current"] = scores["current_"][0]
            curve["current"] = others["current"].net_benefit()

        measures = card.measures()
        measures.loc["constant_log_loss"] = others["constant"].measures().loc["log_loss"]
        weighted, log_odds, edges = self.measured, log_odds[self.covered], card.bin_edges()
        reweighting = Reweighting.of(weighted, np.digitize(log_odds, edges))
        tables = {
            name: by_group(labels, weighted.study, scores).rename_axis(name)
            for name, labels in self.covered_labels.items()
        }
        compared = {name: _compared(card, rival) for name, rival in others.items()}
        ranked = {"constant": 0 * log_odds} | (
            {"current": self.current.log_odds[self.covered]} if self.current else {}
        )
        leads = pd.DataFrame({name: table.loc["auc"] for name, table in compared.items()}).T
        assessment = Assessment(
            measures=measures,
            ranges=reweighting.ranges(card, measures),
            comparison=pd.concat(compared, names=["rival", "measure"]),
            calibration=card.calibration(edges).join(reweighting.allowed_shares(card.adverse)),
            decision_curve=pd.DataFrame(curve),
            groups=joined_groups(tables),
            capacity=self.capacity,
            treated=treated_table(weighted, log_odds),
            robustness=robustness_table(weighted, log_odds, ranked, leads),
            covered=float(
                np.average(self.covered, weights=self.weighted.study.frequency * self.judged)
            ),
        )
        return assessment, card


def _compared(card: Performance, rival: Performance) -> pd.DataFrame:
    table = card.lead_over(rival).rename(columns={"estimate": "difference"})
    table.insert(0, "estimate", rival.estimates)
    return table.drop("observed")
