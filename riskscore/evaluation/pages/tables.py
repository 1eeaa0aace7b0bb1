"""The tables of a report as text, for its page and for the terminal."""

from functools import partial

import numpy as np
import pandas as pd

from riskscore.card.disclosure import count_text
from riskscore.card.models import Scorecard
from riskscore.data.lines import number_text
from riskscore.evaluation.pages.findings import Findings
from riskscore.evaluation.pages.numbers import (
    NOT_GIVEN,
    Format,
    decimal,
    ratio,
    share,
    signed,
    span,
)

_RIVALS = {"current": "the score in use", "regression": "a ridge regression on all columns"}
_SHOWN_COLUMNS = 15
_SHOWN_SHARES = (0.01, 0.9)
_AT_THE_CUT_OFF = ("reached", "specificity", "ppv", "npv")
_COMPARED = ("auc", "log_loss", "brier", "calibration_slope", "calibration_intercept", "reached")
_MEASURES: dict[str, tuple[str, Format]] = {
    "auc": ("AUC", decimal),
    "log_loss": ("Log loss", decimal),
    "constant_log_loss": ("Log loss of a constant", decimal),
    "brier": ("Brier score", decimal),
    "observed_over_expected": ("Observed over expected", ratio),
    "calibration_slope": ("Calibration slope", ratio),
    "calibration_intercept": ("Calibration intercept", ratio),
    "calibration_error": ("Calibration error", share),
    "predicted": ("Mean predicted risk", share),
    "observed": ("Observed adverse share", share),
    "reached": ("Adverse outcomes reached", share),
    "specificity": ("Specificity", share),
    "ppv": ("Positive predictive value", share),
    "npv": ("Negative predictive value", share),
}


def measures_table(found: Findings) -> pd.DataFrame:
    """Return each measure with its interval, and its range under Γ."""
    measures, ranges, rows = found.assessment.measures, found.assessment.ranges, {}
    for key, (name, form) in _MEASURES.items():
        estimate, low, high = measures.loc[key].to_numpy()
        rows[name] = {"Estimate": form(estimate), "95% interval": span(low, high, form)}
        if found.is_confounded:
            allowed = (
                span(ranges["low"][key], ranges["high"][key], form) if key in ranges.index else ""
            )
            rows[name][found.allowed] = allowed
        if key in _AT_THE_CUT_OFF and found.has_small_cell:
            rows[name] = dict.fromkeys(rows[name], NOT_GIVEN)
    return pd.DataFrame.from_dict(rows, orient="index")


def treated_figures(found: Findings) -> pd.DataFrame:
    """Return how the treated did, and what follows from that."""
    table = found.assessment.treated
    assert table is not None
    labels: dict[str, tuple[str, Format]] = {
        "treated": ("Adverse share of the treated", share),
        "similar_untreated": ("Adverse share of untreated people like them", share),
        "odds_ratio": ("Odds ratio between the two", ratio),
        "implied_odds_ratio": (f"Odds ratio of the help, if the {found.noun} is right", ratio),
        "no_harm_gamma": ("Least Γ, if the help does no harm", ratio),
    }
    rows = {
        name: (form(table["estimate"][key]), span(table["low"][key], table["high"][key], form))
        for key, (name, form) in labels.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Estimate", "95% interval"])


def rival_tables(found: Findings) -> dict[str, pd.DataFrame]:
    """Return the card beside each rival, by the rival's name."""
    comparison, own, tables = found.assessment.comparison, found.assessment.measures["estimate"], {}
    for rival in (name for name in _RIVALS if name in comparison.index):
        rows = {}
        for key, (name, form) in _MEASURES.items():
            if key in _COMPARED and not (key in _AT_THE_CUT_OFF and found.has_small_cell):
                estimate, difference, low, high = comparison.loc[(rival, key), :].to_numpy()
                interval = span(low, high, partial(signed, form=form))
                rows[name] = form(own[key]), form(estimate), signed(difference, form), interval
        headings = [found.noun.capitalize(), "Rival", "Difference", "95% interval"]
        tables[_RIVALS[rival]] = pd.DataFrame.from_dict(rows, orient="index", columns=headings)
    return tables


def calibration_table(found: Findings, bins: pd.DataFrame) -> pd.DataFrame:
    """Return the bins of the calibration plot."""
    table = pd.DataFrame(
        {
            "Predicted": bins["predicted"].map(share),
            "Untreated records": bins["rows"].map(count_text),
            "Observed": bins["observed"].map(share),
            "95% interval": list(map(span, bins["low"], bins["high"])),
        }
    )
    if found.is_confounded:
        allowed = map(span, bins["allowed_low"], bins["allowed_high"])
        table[found.allowed] = list(allowed)
    return table.set_index("Predicted")


def thresholds_table(card: Scorecard, is_covered: bool) -> pd.DataFrame:
    """Return what each cut-off of a card with pooled counts would do, but for the most extreme."""
    table, cut = card.thresholds(), card.referral and card.referral.total
    is_shown = table["referred"].between(*_SHOWN_SHARES) & (
        table["risk"].notna() | (not is_covered)
    )
    table = table[is_shown | (table["total"] == cut)]
    labels = [f"{number_text(t)} or more{' (the cut-off)' * (t == cut)}" for t in table["total"]]
    headings = {"referred": "Referred", "predicted": "Predicted risk"}
    headings |= (
        {"risk": "Observed risk", "reached": "Adverse outcomes reached"} if is_covered else {}
    )
    shown = table[list(headings)].map(share).rename(columns=headings)
    return shown.set_axis(pd.Index(labels, name="Total"))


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
