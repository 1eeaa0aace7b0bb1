"""The report as one web page."""

import base64
import io
import os
import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jinja2 import Template

from riskscore._utils.atomic import atomic_write
from riskscore.card.disclosure import SMALLEST_COUNT
from riskscore.card.render.footer import describe_data, describe_weighting
from riskscore.card.render.formatting import visible
from riskscore.card.render.html import environment, html_fragment
from riskscore.evaluation.gamma_yardstick import measure_columns
from riskscore.evaluation.measures import curves, sample_size
from riskscore.evaluation.measures.characteristics import characteristics, flow_of_records
from riskscore.evaluation.measures.metrics import share_places
from riskscore.evaluation.pages import groups, numbers, setting, tables
from riskscore.evaluation.pages.changes import changes_shown
from riskscore.evaluation.pages.findings import Findings, Gravity
from riskscore.evaluation.pages.study_tables import StudyTables
from riskscore.evaluation.pages.verdict import claims
from riskscore.spec.fit_spec import RunOptions
from riskscore.weighting.weighted_study import WeightedStudy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YARDSTICK_COLUMNS = 5  # Each takes a fit of the chances of treatment.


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


def template(name: str) -> Template:
    """Return the template of a page."""
    templates = environment("riskscore.evaluation.pages").overlay(keep_trailing_newline=True)
    templates.filters.update(percent=numbers.share, decimal=numbers.decimal, visible=visible)
    return templates.get_template(f"{name}.html.j2")


def render_report(found: Findings) -> str:
    """Return the page, with its figures inside it."""
    model, weighted, said = found.model, found.assessor.weighted, claims(found)
    here, people = setting.card_on_these_records(found), characteristics(weighted)
    card, bins = (
        setting.shown_card(found, here),
        curves.pooled_bins(found.performance, found.assessment.calibration),
    )
    is_covered = found.assessment.covered == 1
    return template("report").render(
        title=card.title if card else "A score in use",
        fingerprint=model.fingerprint if model else None,
        card=html_fragment(card) if card else "",
        found=found,
        verdict=[claim.text for claim in said if claim.gravity < Gravity.DETAIL],
        details=[claim.text for claim in said if claim.gravity == Gravity.DETAIL],
        is_sound=said[0].gravity == Gravity.RESULT,
        setting=setting.setting(found, here),
        records=_study_tables(found, people),
        data=" ".join(
            [
                describe_data(weighted.summary, is_covered),
                *describe_weighting(weighted.summary).values(),
            ]
        ),
        study=weighted.summary,
        covariates=sorted(set(weighted.study.covariate_columns)),
        fitted_base_rate=model.study.base_rate if model else None,
        gamma=f"{found.gamma:g}",
        capacity=f"{100 * found.assessment.capacity:.3g}%",
        smallest=SMALLEST_COUNT,
        tables=tables,
        bins=tables.calibration_table(found, bins),
        group_tables=groups.group_tables(found),
        thresholds=here and tables.thresholds_table(here, is_covered),
        changes=changes_shown(found),
        panels={name: data_address(figure) for name, figure in _panels(found).items()},
        figures={name: data_address(figure) for name, figure in _figures(found, bins).items()},
        largest_weight=1 + weighted.odds.max(),
        heaviest_share=_heaviest_share(weighted),
        yardstick=_yardstick(weighted, people),
    )


def _study_tables(found: Findings, people: pd.DataFrame) -> StudyTables:
    weighted, scored = found.assessor.measured, found.performance
    flow, size = flow_of_records(found.assessor.weighted), sample_size.records_worth(weighted)
    own = scored.estimates
    share = own["observed"] if 0 < own["observed"] < 1 else own["predicted"]
    if not found.folds:
        auc = np.nan_to_num(own["auc"], nan=0.5)
        needed = sample_size.records_to_check(scored.log_odds, scored.weights, share, auc)
        return StudyTables.of(flow, people, needed, size)
    parameters = sample_size.candidate_parameters(weighted.study)
    # What the card explained out of fold is better evidence than a rule of thumb.
    saved = found.assessment.measures["estimate"]["constant_log_loss"] - own["log_loss"]
    r_squared = sample_size.r_squared_of(saved, share)
    needed = sample_size.records_to_develop(parameters, share, r_squared)
    return StudyTables.of(flow, people, needed, size, parameters, r_squared)


def _yardstick(weighted: WeightedStudy, people: pd.DataFrame) -> pd.DataFrame | None:
    """Return the Γ of the covariates in which the treated differ most."""
    gaps = people["gap_before"].groupby(level=0).max()
    gaps = gaps[gaps.index.isin(weighted.study.covariate_columns)]
    if weighted.study.untreated.all() or gaps.empty:
        return None
    columns = gaps.nlargest(_YARDSTICK_COLUMNS).index.tolist()
    table = measure_columns(weighted, columns, RunOptions(progress=False, n_jobs=1))
    return table[["gamma_95"]].map(numbers.ratio).set_axis(["Γ"], axis=1).rename_axis("Covariate")


def _figures(found: Findings, bins: pd.DataFrame) -> "dict[str, Figure]":
    from riskscore.evaluation.pages import plots  # Matplotlib is slow to import.

    assessment, assessor, weighted = found.assessment, found.assessor, found.assessor.weighted
    study, pooled = weighted.study, curves.pooled_scores(found.performance)
    benefit = assessment.decision_curve.assign(card=pooled.net_benefit())
    if assessor.current:
        current, _ = assessor.scored(assessor.current.log_odds)
        benefit["current"] = curves.pooled_scores(current).net_benefit()
    curve = curves.smooth_calibration(found.performance)
    figures = {"calibration": plots.calibration_figure(bins, curve, found.allowed)}
    if np.ptp(pooled.log_odds) and not pooled.is_constant:
        figures |= {
            "roc": plots.roc_figure(pooled.roc()),
            "decision": plots.decision_figure(benefit),
        }
    if len(found.by_length) > 1:
        figures["length"] = plots.length_figure(found.by_length, found.fitted_lines)
    if found.anyone_treated:
        propensity = weighted.propensity.values
        figures["overlap"] = plots.overlap_figure(propensity, study.untreated, study.records)
        figures["weights"] = plots.weights_figure(1 + weighted.odds, study.records[study.untreated])
    for name, table in found.groups.items():
        if len(shown := groups.shown_groups(table)):
            figures[f"by {name}"] = plots.groups_figure(shown)
    return figures


def _panels(found: Findings) -> "dict[str, Figure]":
    """Return a calibration plot for each site or period that has enough outcomes."""
    from riskscore.evaluation.pages import plots

    if not found.split:
        return {}
    labels = found.assessor.covered_labels[found.split][found.assessor.measured.study.untreated]
    panels = {}
    for name in groups.shown_groups(found.groups[found.split]).index:
        scored = found.performance.within(np.asarray(labels == name))
        bins = scored.calibration(scored.bin_edges()).assign(allowed_low=0.0, allowed_high=0.0)
        known = curves.pooled_bins(scored, bins), curves.smooth_calibration(scored)
        panels[name] = plots.calibration_figure(*known, "", title=name)
    return panels


def _heaviest_share(weighted: WeightedStudy) -> float:
    """Return the weight of the heaviest 5% of the untreated records."""
    weights, records = weighted.nominal_weights, weighted.study.records[weighted.study.untreated]
    places, _ = share_places(weights / records, records.astype(float), 0.05)
    return float(np.dot(weights, places))


def data_address(figure: "Figure") -> str:
    """Return a figure as the source of an image, which needs no other file."""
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
