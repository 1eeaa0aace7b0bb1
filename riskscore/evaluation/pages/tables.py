"""The tables of a report as text, for its page and for the terminal."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from riskscore.card.decision import cut_off
from riskscore.card.models import Scorecard
from riskscore.card.render.formatting import SMALLEST_COUNT, count_text, percent
from riskscore.data.lines import number_text
from riskscore.evaluation.pages.findings import Findings

Format = Callable[[float], str]

_RIVALS = {"current": "the score in use", "regression": "a ridge regression on all columns"}
_SHOWN_COLUMNS = 15
_SHOWN_SHARES = (0.01, 0.9)


def share(value: float) -> str:
    """Return a share as a percentage."""
    if np.isnan(value):
        return "–"
    return f"{value:.0%}" if round(value, 9) in (0, 1) else percent(value)


def decimal(value: float, places: int = 3) -> str:
    """Return a number, or a dash where there is none."""
    return "–" if np.isnan(value) else f"{round(value, places) + 0.0:,.{places}f}"


_MEASURES: dict[str, tuple[str, Format]] = {
    "auc": ("AUC", decimal),
    "log_loss": ("Log loss", decimal),
    "constant_log_loss": ("Log loss of a constant", decimal),
    "calibration_slope": ("Calibration slope", partial(decimal, places=2)),
    "calibration_intercept": ("Calibration intercept", partial(decimal, places=2)),
    "calibration_error": ("Calibration error", share),
    "predicted": ("Mean predicted risk", share),
    "observed": ("Observed adverse share", share),
    "reached": ("Adverse outcomes reached", share),
}


def measures_table(found: Findings) -> pd.DataFrame:
    """Return each measure with its interval, and its range under Γ."""
    measures, ranges, rows = found.assessment.measures, found.assessment.ranges, {}
    for key, (name, form) in _MEASURES.items():
        estimate, low, high = measures.loc[key].to_numpy()
        rows[name] = {"Estimate": form(estimate), "95% interval": _span(low, high, form)}
        if found.is_confounded:
            allowed = (
                _span(ranges["low"][key], ranges["high"][key], form) if key in ranges.index else ""
            )
            rows[name][found.allowed] = allowed
    return pd.DataFrame.from_dict(rows, orient="index")


def treated_figures(found: Findings) -> pd.DataFrame:
    """Return how the treated did, and what follows from that."""
    table, ratio = found.assessment.treated, partial(decimal, places=2)
    assert table is not None
    labels: dict[str, tuple[str, Format]] = {
        "treated": ("Adverse share of the treated", share),
        "similar_untreated": ("Adverse share of untreated people like them", share),
        "odds_ratio": ("Odds ratio between the two", ratio),
        "implied_odds_ratio": (f"Odds ratio of the help, if the {found.noun} is right", ratio),
        "no_harm_gamma": ("Least Γ, if the help does no harm", ratio),
    }
    rows = {
        name: (form(table["estimate"][key]), _span(table["low"][key], table["high"][key], form))
        for key, (name, form) in labels.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Estimate", "95% interval"])


def rival_tables(found: Findings) -> dict[str, pd.DataFrame]:
    """Return the card beside each rival, by the rival's name."""
    comparison, own, tables = found.assessment.comparison, found.assessment.measures["estimate"], {}
    for rival in (name for name in _RIVALS if name in comparison.index):
        rows = {}
        for key, (name, form) in _MEASURES.items():
            if (rival, key) in comparison.index:
                estimate, *lead = comparison.loc[(rival, key), :].to_numpy()
                difference, low, high = (signed(value, form) for value in lead)
                rows[name] = form(own[key]), form(estimate), difference, f"{low} to {high}"
        headings = [found.noun.capitalize(), "Rival", "Difference", "95% interval"]
        tables[_RIVALS[rival]] = pd.DataFrame.from_dict(rows, orient="index", columns=headings)
    return tables


def calibration_table(found: Findings) -> pd.DataFrame:
    """Return the bins of the calibration plot."""
    bins = found.assessment.calibration
    table = pd.DataFrame(
        {
            "Predicted": bins["predicted"].map(share),
            "Untreated records": bins["rows"].map(count_text),
            "Observed": bins["observed"].map(share),
            "95% interval": list(map(_span, bins["low"], bins["high"])),
        }
    )
    if found.is_confounded:
        allowed = map(_span, bins["allowed_low"], bins["allowed_high"])
        table[found.allowed] = list(allowed)
    return table.set_index("Predicted")


def thresholds_table(card: Scorecard, capacity: float) -> pd.DataFrame:
    """Return what each cut-off would do, leaving out those that refer almost none or almost all."""
    table, (least, most) = card.thresholds(), _SHOWN_SHARES
    total, _ = cut_off(card.counts, capacity)
    is_cut_off = table["total"] == total
    records = sum(count.records for count in card.counts)
    is_shown = table["referred"].between(max(least, SMALLEST_COUNT / records), most)
    table = table[is_cut_off | is_shown & table["total"].isin([c.total for c in card.counts])]
    labels = [f"{number_text(t)} or more{' (the cut-off)' * (t == total)}" for t in table["total"]]
    headings = ["Referred", "Adverse outcomes reached", "Observed risk", "Predicted risk"]
    shown = table.drop(columns="total").map(share).set_axis(headings, axis=1)
    return shown.set_axis(pd.Index(labels, name="Total"))


def group_tables(found: Findings) -> dict[str, pd.DataFrame]:
    """Return the groups under the card, and under the score in use, by the score's name."""
    groups = found.assessment.groups
    if groups is None:
        return {}
    scores = {f"By the {found.noun}": ""}
    scores |= {"By the score in use": "current_"} if found.assessor.current else {}
    return {name: _group_table(groups, prefix) for name, prefix in scores.items()}


def stability_table(found: Findings) -> pd.DataFrame:
    """Return how often the card's columns, and the commonest others, are chosen."""
    table = found.stability
    shown = table[table["on_card"] | (np.arange(len(table)) < _SHOWN_COLUMNS)]
    return pd.DataFrame(
        {
            "Chosen": shown["chosen"].map("{:.0%}".format),
            "On the card": shown["on_card"].map({True: "yes", False: ""}),
        }
    ).rename_axis("Column")


def _group_table(groups: pd.DataFrame, prefix: str) -> pd.DataFrame:
    def column(name: str) -> pd.Series:
        return groups[prefix + name]

    def with_interval(name: str, low: str, high: str) -> list[str]:
        ends = zip(column(name), column(low), column(high), strict=True)
        return ["–" if np.isnan(v) else f"{v:.0%} ({a:.0%} to {b:.0%})" for v, a, b in ends]

    return pd.DataFrame(
        {
            "Untreated records": groups["rows"].map(count_text),
            "Referred": column("referred").map(share),
            "Adverse outcomes missed": with_interval("missed", "missed_low", "missed_high"),
            "Predicted": column("predicted").map(share),
            "Observed": with_interval("observed", "low", "high"),
            "Slope": column("calibration_slope").map(partial(decimal, places=2)),
            "AUC": column("auc").map(partial(decimal, places=2)),
        }
    )


def _span(low: float, high: float, form: Format = share) -> str:
    return "–" if np.isnan(low) else f"{form(low)} to {form(high)}"


def signed(value: float, form: Format) -> str:
    """Return a difference with its sign, unless it rounds to zero."""
    if np.isnan(value):
        return "–"
    size = f"{abs(value):.1%}" if form is share else form(abs(value))
    sign = "" if not size.strip("0.%") else "-" if value < 0 else "+"
    return sign + size
