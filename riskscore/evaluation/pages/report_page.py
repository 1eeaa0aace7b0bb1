"""The report as one web page."""

import base64
import io
import os
import warnings
from abc import ABC, abstractmethod
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskscore._utils.atomic import atomic_write
from riskscore.card.models import Scorecard
from riskscore.card.render.footer import describe_data, describe_weighting
from riskscore.card.render.formatting import visible
from riskscore.card.render.html import environment, html_fragment
from riskscore.evaluation.measures.metrics import share_places
from riskscore.evaluation.pages import tables
from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.pages.verdict import ranks_people, verdict
from riskscore.weighting.weighted_study import WeightedStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_COVARIATES = 8


class Page(ABC):
    """A result that can be written as a web page."""

    @abstractmethod
    def to_html(self) -> str:
        """Return the page, which needs no other file."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page. A failure leaves any old file whole."""
        content = self.to_html().encode()
        with atomic_write(path) as file:
            file.write(content)


def render_report(found: Findings) -> str:
    """Return the page, with its figures inside it."""
    model, weighted, capacity = found.model, found.assessor.weighted, found.assessment.capacity
    templates = environment("riskscore.evaluation.pages").overlay(keep_trailing_newline=True)
    templates.filters.update(percent=tables.share, decimal=tables.decimal, visible=visible)
    thresholds = None
    if isinstance(model, Scorecard) and model.counts and model.lines:
        thresholds = tables.thresholds_table(model, capacity)
    balance = (
        covariate_balance(weighted).head(_SHOWN_COVARIATES).map(partial(tables.decimal, places=2))
    )
    return templates.get_template("report.html.j2").render(
        title=model.layout().title if model else "A score in use",
        card=html_fragment(model.layout()) if model else "",
        found=found,
        verdict=verdict(found),
        is_sound=ranks_people(found) and not found.is_training_data,
        data=" ".join(
            [describe_data(weighted.summary), *describe_weighting(weighted.summary).values()]
        ),
        study=weighted.summary,
        covariates=sorted(set(weighted.study.covariate_columns)),
        fitted_base_rate=model.study.base_rate if model else None,
        gamma=f"{found.gamma:g}",
        capacity=f"{100 * capacity:.3g}%",
        tables=tables,
        thresholds=thresholds,
        has_referral=isinstance(model, Scorecard) and bool(model.referral and model.lines),
        figures={name: _data_address(figure) for name, figure in _figures(found).items()},
        largest_weight=1 + weighted.odds.max(),
        heaviest_share=_heaviest_share(weighted),
        balance=balance.set_axis(["Before weighting", "After"], axis=1).rename_axis("Covariate"),
    )


def _figures(found: Findings) -> "dict[str, Figure]":
    from riskscore.evaluation.pages import plots  # Matplotlib is slow to import.

    assessment, weighted = found.assessment, found.assessor.weighted
    study, curve = weighted.study, found.performance.calibration_curve()
    slope = assessment.measures["estimate"]["calibration_slope"]
    figures = {
        "calibration": plots.calibration_figure(
            assessment.calibration, curve, slope, found.allowed
        ),
        "roc": plots.roc_figure(found.performance.roc()),
        "decision": plots.decision_figure(assessment.decision_curve),
    }
    if len(found.by_length) > 1:
        figures["length"] = plots.length_figure(found.by_length, found.fitted_lines)
    if found.anyone_treated:
        propensity = weighted.propensity.values
        figures["overlap"] = plots.overlap_figure(propensity, study.untreated, study.frequency)
        figures["weights"] = plots.weights_figure(1 + weighted.odds, study.records[study.untreated])
    if assessment.groups is not None:
        figures["groups"] = plots.groups_figure(assessment.groups)
    return figures


def _heaviest_share(weighted: WeightedStudy) -> float:
    """Return the weight of the heaviest 5% of the untreated records."""
    weights, records = weighted.nominal_weights, weighted.study.records[weighted.study.untreated]
    places, _ = share_places(weights / records, records.astype(float), 0.05)
    return float(np.dot(weights, places))


def covariate_balance(weighted: WeightedStudy) -> pd.DataFrame:
    """Return how far the untreated are from everyone, in standard deviations of each covariate."""
    study = weighted.study
    centred = study.covariates - np.average(study.covariates, axis=0, weights=study.frequency)
    spread = np.sqrt(np.average(centred**2, axis=0, weights=study.frequency))
    scaled = centred[study.untreated] / np.where(spread > 0, spread, 1)
    weightings = {"before": study.frequency[study.untreated], "after": weighted.nominal_weights}
    gaps = {name: np.abs(w @ scaled) / w.sum() for name, w in weightings.items()}
    table = pd.DataFrame(gaps, index=list(study.covariate_columns)).groupby(level=0).max()
    return table.iloc[np.argsort(-table.max(axis=1).to_numpy(), kind="stable")]


def _data_address(figure: "Figure") -> str:
    import matplotlib

    file = io.BytesIO()
    # Text stays text, so the browser finds glyphs that Matplotlib's font lacks.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "riskscore"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(file, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
