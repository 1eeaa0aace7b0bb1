"""The part of a report on what changes from the score in use."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from riskscore._utils.types import Floats
from riskscore.card.disclosure import SMALLEST_COUNT, count_text
from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.pages.numbers import NOT_GIVEN, masked, rate, share

_MOST_LINES = 12


class ShownChanges(NamedTuple):
    """The section's text and tables."""

    summary: str
    tables: list[pd.DataFrame]
    legend: str


def changes_shown(found: Findings) -> ShownChanges | None:
    """Say how many places move, to whom, and which lines differ."""
    if found.changes is None:
        return None
    lines, places = found.changes
    study, tables = found.assessor.weighted.study, []
    sides = {
        "Gain a place": places["change"].clip(lower=0),
        "Lose a place": -places["change"].clip(upper=0),
    }
    moved = float(
        study.frequency @ sides["Gain a place"] / (study.frequency @ places["place"] or 1)
    )
    people = round(float(study.records @ sides["Gain a place"]))
    summary = f"The two refer the same people, at the top {100 * found.assessment.capacity:.3g}%."
    if people >= SMALLEST_COUNT:
        summary = f"This {found.noun} gives {rate(moved)} of the places to other people."
        tables.append(
            pd.DataFrame({k: _profile(found, own.to_numpy()) for k, own in sides.items()})
        )
    elif moved:
        summary = f"Fewer than {SMALLEST_COUNT} of the places go to other people."
    legend = "People who tie for the last places count by their chance of one."
    if lines is not None and lines.empty:
        summary += " Their lines and points are the same."
    elif lines is not None:
        shown = lines.map("{:g}".format).set_axis([f"This {found.noun}", "In use"], axis=1)
        tables.append(shown.rename_axis("Line that differs"))
    current = found.assessor.current and found.assessor.current.model
    if found.model and current:
        scales = (f"{each.formula.scale:.3g}" for each in (found.model, current))
        legend += " A point is worth {} in log-odds here, and {} in the score in use.".format(
            *scales
        )
    return ShownChanges(summary, tables, legend)


def _profile(found: Findings, part: Floats) -> dict[str, str]:
    """Describe the people who gain, or those who lose."""
    weighted, current = found.assessor.weighted, found.assessor.current
    assert current
    study, weights = weighted.study, weighted.study.frequency * part
    records, seen = float(study.records @ part), weighted.nominal_weights * part[study.untreated]
    rows = {"People": count_text(round(records))}
    for name, own in {
        f"this {found.noun}": found.own_log_odds,
        "the score in use": current.log_odds,
    }.items():
        rows[f"Mean risk by {name}"] = share(np.average(expit(own), weights=weights))
    rows["Observed without treatment"] = NOT_GIVEN
    if seen.any():
        observed = float(np.average(study.adverse[study.untreated], weights=seen))
        known = float((study.records * part) @ study.untreated)
        rows["Observed without treatment"] = masked(observed, known) or share(observed)
    ticks = {
        f"{name}: {label}": np.asarray(labels == label)
        for name, labels in found.assessor.labels.items()
        for label in labels.categories
        if study.records @ np.asarray(labels == label) >= SMALLEST_COUNT
    }
    for name, own in (dict([*found.ticks.items()][:_MOST_LINES]) | ticks).items():
        mean = float(np.average(own, weights=weights))
        rows[name] = masked(mean, records) or share(mean)
    return rows
