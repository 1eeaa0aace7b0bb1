"""How a card does on held-out observational records."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskscore._utils.atomic import atomic_write
from riskscore._utils.types import Floats
from riskscore._utils.validation import checked_count
from riskscore.arguments import RESAMPLES, SharedArguments, takes
from riskscore.card.models import Model
from riskscore.data.cells import level_key, spell, stored_numbers
from riskscore.data.columns import find_column
from riskscore.data.study import Study
from riskscore.data.tables import ColumnLike, TableLike, align, as_frame, as_series
from riskscore.errors import InputError
from riskscore.evaluation.auditing import worst_loss
from riskscore.evaluation.performance import Performance
from riskscore.evaluation.predictions import Adversary, ScoredStudy
from riskscore.evaluation.report_page import Findings, render_report
from riskscore.fitting.weighting import limits_of
from riskscore.uncertainty.ranges import share_range

_MOST_GROUPS = 12


@dataclass(frozen=True, eq=False)
class Report:
    """A page about a card, and its numbers. All are weighted to the whole population.

    Attributes
    ----------
    measures
        The `estimate` and 95% interval, `low` to `high`, of the mean `predicted` risk, the
        `observed` adverse share, the `log_loss`, the `calibration_error` and the `auc`.
    worst_case_loss
        The greatest log loss that Γ allows on these records.
    calibration
        For each band of risk: its untreated `rows`, `predicted`, `observed` with `low` and `high`,
        and the adverse shares that Γ allows, `allowed_low` to `allowed_high`.
    groups
        For each group: `rows`, `predicted`, `observed`, `low`, `high`, `calibration_error` and
        `auc`. None if no `group` was given.
    """

    measures: pd.DataFrame
    worst_case_loss: float
    calibration: pd.DataFrame = field(repr=False)
    groups: pd.DataFrame | None = field(repr=False)
    _page: str = field(repr=False)

    def to_html(self) -> str:
        """Return the page, which needs no other file."""
        return self._page

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page. A failure leaves any old file whole."""
        with atomic_write(path) as file:
            file.write(self._page.encode())


@takes(SharedArguments)
def report(
    card: Model,
    X: TableLike,
    y: ColumnLike,
    treatment: ColumnLike | None = None,
    *,
    group: str | ColumnLike | None = None,
    resamples: int = RESAMPLES,
    **given: Any,
) -> Report:
    """Check a card on records that it was not fitted to.

    `gamma` and `adverse` are the card's own unless you give others.

    Parameters
    ----------
    card
        A `Scorecard` or a `RiskScore`.
    X, y, treatment
        The held-out records, as for `fit_scorecard`.
    group
        A column of `X`, or a value for each row, by which to break calibration down. Numbers with
        over 12 values are cut at their quartiles; the rarest of over 12 levels are pooled.
    resamples
        The number of bootstrap samples behind each interval.

    Returns
    -------
    Report
        ``.save("report.html")`` writes the page.
    """
    if not isinstance(card, Model):
        raise InputError(
            f"report takes a Scorecard or a RiskScore, not a {type(card).__name__}. Use "
            "riskscore.load(path) for a file, and .model_ for a fitted estimator."
        )
    resamples = checked_count("resamples", resamples, at_least=20)
    checked = SharedArguments.of({"gamma": card.certificate.gamma} | given)
    if isinstance(group, str | int):
        frame = as_frame(X)
        name = find_column(group, list(frame.columns), "group")
        group = frame[name] if isinstance(X, pd.DataFrame) else frame[name].to_numpy()
    else:
        name = str(getattr(group, "name", None) or "group")

    with limits_of(checked) as clock:
        scored = ScoredStudy.of(card, X, y, treatment, checked)
        weighted, study = scored.weighted, scored.weighted.study
        labels = None if group is None else _group_labels(group, study)
        adverse, weights = study.adverse[study.untreated], weighted.nominal_weights
        performance = Performance(
            scored.log_odds, adverse, weights, resamples, checked.random_state
        )
        edges = performance.band_edges()
        loss, allowed, clusters = scored.ask(lambda a: _worst_cases(a, edges, checked), clock)

    findings = Findings(
        measures=performance.measures(),
        worst_case_loss=loss,
        calibration=performance.calibration(edges).join(allowed),
        roc=performance.roc(),
        groups=None if labels is None else _by_group(performance, labels).rename_axis(name),
        clusters=clusters,
    )
    page = render_report(card, weighted, findings, resamples)
    return Report(findings.measures, loss, findings.calibration, findings.groups, page)


def _worst_cases(
    adversary: Adversary, edges: Floats, arguments: SharedArguments
) -> tuple[float, pd.DataFrame, int | None]:
    band, adverse = np.digitize(adversary.log_odds, edges), adversary.uncertainty.adverse
    ranges = {
        number: share_range(adversary.oracle, band == number, adverse, adversary.checkpoint)
        for number in np.unique(band)
    }
    allowed = pd.DataFrame(ranges, index=["allowed_low", "allowed_high"]).T
    return worst_loss(adversary, arguments.tolerance)[0], allowed, adversary.rows.clusters


def _group_labels(group: ColumnLike, study: Study) -> pd.Categorical:
    """Name each untreated row's group. A group with nobody untreated stays as a category."""
    values = align(as_series(group, "group"), group, study.index, "group")[study.kept]
    numbers = stored_numbers(values)
    if numbers is not None and values.nunique() > _MOST_GROUPS:
        quarters = pd.Series(pd.qcut(numbers, 4, labels=False, duplicates="drop"))
        members = pd.Series(numbers).groupby(quarters)
        names = members.transform(lambda own: f"{own.min():g} to {own.max():g}").astype(object)
    else:
        names = values.astype(object).map(spell, na_action="ignore").reset_index(drop=True)
        keys = names.map(level_key, na_action="ignore")
        names = names.groupby(keys).transform("first").where(keys != "")
        if len(counts := names.value_counts()) > _MOST_GROUPS:
            names = names.mask(names.isin(counts.index[_MOST_GROUPS - 1 :]), "(others)")
    ordered = names.sort_values() if numbers is None else names.iloc[np.argsort(numbers)]
    order = ordered.fillna("(missing)").unique()
    return pd.Categorical(names.fillna("(missing)")[study.untreated], categories=order)


def _by_group(performance: Performance, labels: pd.Categorical) -> pd.DataFrame:
    rows = {}
    for label in labels.unique():
        members = np.asarray(labels == label)
        measures = performance.within(members).measures()
        interval = measures.loc["observed"].to_dict()
        rows[label] = {"rows": members.sum(), **measures["estimate"].to_dict(), **interval}
    columns = ["rows", "predicted", "observed", "low", "high", "calibration_error", "auc"]
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(labels.categories)[columns]
    return table.fillna({"rows": 0}).astype({"rows": int})
