"""What a report says and shows of groups. A figure that rests on a small count is left out."""

import numpy as np
import pandas as pd

from riskscore.card.disclosure import SMALLEST_COUNT, count_text, hidden_cells
from riskscore.evaluation.measures.disparities import Disparity, disparities
from riskscore.evaluation.pages.findings import Claim, Findings, Gravity
from riskscore.evaluation.pages.numbers import NOT_GIVEN, masked, rate, ratio, share, span

_MOST_NAMED = 3


def group_claims(found: Findings) -> list[Claim]:
    """Name the groups that are served worse, the surest first, or say that none is shown to be."""
    return [claim for name in found.groups for claim in _claims_by(name, found)]


def _claims_by(name: str, found: Findings) -> list[Claim]:
    groups, labels = found.groups[name], found.assessor.covered_labels[name]
    if len(groups) < 2 or found.performance.is_constant:
        return []
    seen = found.assessor.measured.study.untreated
    worse = disparities(groups, labels[seen], found.performance, len(found.groups))
    # Of two groups, each differs from the other.
    named = list({(x.group if len(groups) > 2 else "", x.measure): x for x in worse[::-1]}.values())
    named.sort(key=lambda each: (each.measure != "missed", each.p_value))
    if not named:
        text = (
            f"No difference by {groups.index.name} is shown in the outcomes missed, the AUC or "
            f"calibration, after allowing for {len(groups)} groups being compared."
        )
        if thin := int(_is_thin(groups).sum()):
            text += f" In {thin} of them the outcomes are too few to show much."
        return [Claim(Gravity.RESULT, text)]
    claims = [Claim(Gravity.FAULT, _sentence(each, groups, found.noun)) for each in named]
    if more := len(claims[_MOST_NAMED:]):
        text = f"The table of groups has {more} more such difference{'s' * (more > 1)}."
        return [*claims[:_MOST_NAMED], Claim(Gravity.FAULT, text)]
    return claims


def shown_groups(groups: pd.DataFrame) -> pd.DataFrame:
    """Return the groups whose outcomes may be shown."""
    return groups[~hidden_cells(groups["events"], groups["rows"] - groups["events"])]


def group_tables(found: Findings) -> dict[str, dict[str, pd.DataFrame]]:
    """Return each column's groups under the card, and under the score in use."""
    scores = {f"By the {found.noun}": ""}
    scores |= {"By the score in use": "current_"} if found.assessor.current else {}
    return {
        name: {score: _table(groups, prefix) for score, prefix in scores.items()}
        for name, groups in found.groups.items()
    }


def _is_thin(groups: pd.DataFrame) -> pd.Series:
    return (groups["events"] < SMALLEST_COUNT) | (
        groups["rows"] - groups["events"] < SMALLEST_COUNT
    )


def _sentence(found: Disparity, groups: pd.DataFrame, noun: str) -> str:
    own = groups.loc[[found.group]].iloc[0]
    name = found.group if own["records"] >= SMALLEST_COUNT else "one of its rare values"
    lead, is_shown = (
        f"Where {groups.index.name} is {name}, this {noun}",
        found.group in shown_groups(groups).index,
    )
    if found.measure == "missed":
        if not is_shown or (bound := masked(found.own, own["events"])) == NOT_GIVEN:
            return f"{lead} misses more of the adverse outcomes than elsewhere."
        interval = f" (95% interval {span(own['missed_low'], own['missed_high'], rate)})"
        return (
            f"{lead} misses {bound or rate(found.own)} of the adverse outcomes"
            f"{interval * (not bound)}, against {rate(found.rest)} elsewhere."
            + " It refers nobody there."
            * (not own["referred"])
        )
    if found.measure == "auc":
        figures = (
            f"AUC {ratio(found.own)}, 95% interval {span(own['auc_low'], own['auc_high'], ratio)}"
        )
        figures = f" ({figures}, against {ratio(found.rest)})"
        return f"{lead} ranks people worse than elsewhere{figures * is_shown}."
    figures = f" (observed over expected is {ratio(found.own)}, against {ratio(found.rest)})"
    side = "lower" if found.own > found.rest else "higher"
    return f"{lead} gives {side} risks than elsewhere for the same outcomes{figures * is_shown}."


def _table(groups: pd.DataFrame, prefix: str) -> pd.DataFrame:
    shown, is_count_hidden = shown_groups(groups).index, hidden_cells(groups["rows"])
    rows = {}
    for (name, group), has_no_count in zip(groups.iterrows(), is_count_hidden, strict=True):
        if group["records"] < SMALLEST_COUNT:
            continue
        own = {
            str(key).removeprefix(prefix): x
            for key, x in group.items()
            if str(key).startswith(prefix)
        }
        is_large = has_no_count and group["rows"] >= SMALLEST_COUNT
        row = rows[name] = {
            "Untreated records": NOT_GIVEN if is_large else count_text(int(group["rows"])),
            "Referred": masked(own["referred"], group["records"]) or share(own["referred"]),
        }
        if name in shown:
            row["Adverse outcomes missed"] = masked(own["missed"], group["events"]) or _within(
                own["missed"], own["missed_low"], own["missed_high"]
            )
            row["Predicted"] = share(own["predicted"])
            row["Observed"] = _within(own["observed"], own["low"], own["high"])
            row |= {"Slope": ratio(own["calibration_slope"]), "AUC": ratio(own["auc"])}
    if len(rows) < len(groups):
        rows["(rare values)"] = {}
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=groups.index.name))
    return table.fillna(NOT_GIVEN)


def _within(value: float, low: float, high: float) -> str:
    return NOT_GIVEN if np.isnan(value) else f"{rate(value)} ({span(low, high, rate)})"
