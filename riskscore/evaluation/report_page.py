"""The report as one web page."""

import base64
import io
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskscore.card.models import Model
from riskscore.card.render.footer import describe_data
from riskscore.card.render.formatting import percent, visible
from riskscore.card.render.html import environment, html_fragment
from riskscore.fitting.weighting import WeightedStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN_COVARIATES = 8


@dataclass(frozen=True, eq=False)
class Findings:
    """What a report found, as `Report` describes it."""

    measures: pd.DataFrame
    worst_case_loss: float
    calibration: pd.DataFrame
    roc: pd.DataFrame
    groups: pd.DataFrame | None
    clusters: int | None


def render_report(card: Model, weighted: WeightedStudy, findings: Findings, resamples: int) -> str:
    """Return the page, with its figures inside it."""
    from riskscore.evaluation import plots  # Matplotlib is slow to import.

    study, gamma = weighted.study, float(weighted.arguments.gamma)
    figures = {
        "calibration": plots.calibration_figure(findings.calibration, gamma),
        "roc": plots.roc_figure(findings.roc),
    }
    anyone_treated = not study.untreated.all()
    if anyone_treated:
        propensity = weighted.propensity.values
        figures["overlap"] = plots.overlap_figure(propensity, study.untreated, study.frequency)
        figures["weights"] = plots.weights_figure(1 + weighted.odds)
    if findings.groups is not None:
        figures["groups"] = plots.groups_figure(findings.groups)

    templates = environment("riskscore.evaluation").overlay(keep_trailing_newline=True)
    templates.filters.update(percent=_share, decimal=_decimal, visible=visible)
    heaviest = np.sort(weighted.nominal_weights)[::-1][: -(-len(weighted.odds) // 20)]
    return templates.get_template("report.html.j2").render(
        title=card.layout().title,
        card=html_fragment(card.layout()),
        seems_training_data=card.study == weighted.summary,
        data=describe_data(weighted.summary),
        study=weighted.summary,
        fitted_base_rate=card.study.base_rate,
        anyone_treated=anyone_treated,
        gamma=f"{gamma:g}",
        found=findings,
        measures=findings.measures.to_dict("index"),
        resamples=resamples,
        figures={name: _data_address(figure) for name, figure in figures.items()},
        largest_weight=1 + weighted.odds.max(),
        heaviest_share=heaviest.sum(),
        balance=covariate_balance(weighted).head(_SHOWN_COVARIATES) if anyone_treated else None,
    )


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


def _share(value: float) -> str:
    if np.isnan(value):
        return "–"
    return f"{value:.0%}" if value in (0, 1) else percent(value)


def _decimal(value: float, places: int = 3) -> str:
    return "–" if np.isnan(value) else f"{value:,.{places}f}"
