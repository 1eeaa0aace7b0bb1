"""Taking out of a card all that rests on a few records, while it scores exactly as before."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from riskscore._utils.types import Floats
from riskscore.card.decision import cut_off, pooled_counts
from riskscore.card.disclosure import SMALLEST_COUNT
from riskscore.card.formula import Group
from riskscore.card.inputs import Inputs
from riskscore.card.models import Scorecard
from riskscore.data.cells.lists import item_key, item_keys
from riskscore.data.columns.conforming import conform
from riskscore.data.columns.schema import ColumnSchema
from riskscore.data.lines import IsLevel
from riskscore.data.study.records import Study
from riskscore.data.tables import list_values
from riskscore.errors import collected_warnings, naming, warn
from riskscore.fitting.counts import inputs_of, total_counts
from riskscore.spec.capacity import CAPACITY
from riskscore.weighting.weighted_study import WeightedStudy

_LEFT_OUT = "(a rare value)"


def publishable(card: Scorecard, weighted: WeightedStudy) -> Scorecard:
    """Return the card that was fitted to these records, with no small count or rare level."""
    study = weighted.study
    rare = {column.name: _rare_levels(column, study) for column in study.schema}
    others = [other for other in card.alternatives if not _needed_levels(other, rare)]
    if needed := _needed_levels(card, rare):
        warn(
            f"To score exactly, the card names values of {list_values(list(needed))} that fewer "
            f"than {SMALLEST_COUNT} records have. Before you publish it, join the rare values of "
            "that column, or keep it off the card with a Forbid rule",
            naming("{covariate_only!f}."),
        )
    outcomes = study.adverse, study.untreated & ~study.adverse
    if min(study.records @ rows for rows in outcomes) < SMALLEST_COUNT:
        warn(
            f"Fewer than {SMALLEST_COUNT} untreated records have the rarer outcome, and the risks "
            "themselves give that number away. Do not publish this card or its report."
        )
    schema = tuple(
        _thinned(c, rare[c.name] - needed.get(c.name, set()), study) for c in card.schema
    )

    def cleaned(each: Scorecard) -> Scorecard:
        pooled = with_pooled_counts(each, each.formula.totals(study.columns), weighted)
        said = without_rare_levels(each.warnings, study)
        shown = replace(pooled, schema=schema, warnings=said)
        return replace(shown, inputs=coarse(inputs_of(shown.formula, study), study))

    return replace(cleaned(card), alternatives=tuple(map(cleaned, others)))


def coarse(inputs: Inputs, study: Study) -> Inputs:
    """Round the shares to steps that are too wide to show a small count."""
    return inputs.rounded(math.ceil(2e3 * SMALLEST_COUNT / study.records.sum()) / 1e3)


def with_pooled_counts(card: Scorecard, totals: Floats, weighted: WeightedStudy) -> Scorecard:
    """Return the card with the pooled counts of these records, and its cut-off fixed."""
    study, counts = weighted.study, total_counts(card, totals, weighted)
    rule = card.referral and card.referral.filled(counts)
    listed = np.array([count.total for count in counts])
    place = np.searchsorted(listed[1:], totals, side="right")
    events = np.bincount(place, study.records * study.adverse, len(listed)).astype(np.int64)
    cut = rule.total if rule and rule.total is not None else cut_off(counts, CAPACITY)[0]
    is_large = np.minimum(events, [count.records for count in counts] - events) >= SMALLEST_COUNT
    ranges = [each for each in card.risk_ranges if each.total in listed[is_large]]
    return replace(
        card,
        counts=pooled_counts(counts, events, cut),
        are_counts_pooled=True,
        referral=rule,
        risk_ranges=tuple(ranges),
    )


def without_rare_levels(texts: tuple[str, ...], study: Study) -> tuple[str, ...]:
    """Take out of messages the rare levels that they quote or name a line by."""
    rare = {(c.name, level) for c in study.schema for level in _rare_levels(c, study)}
    forms = {form for name, level in rare for form in (repr(level), f"{name} = {level}")}
    forms -= {repr(column.name) for column in study.schema}
    if not (named := [form for form in forms if any(form in text for text in texts)]):
        return texts
    pattern = "|".join(rf"{re.escape(form)}(?!\w)" for form in sorted(named, key=len, reverse=True))
    return tuple(re.sub(pattern, _LEFT_OUT, text) for text in texts)


def _rare_levels(column: ColumnSchema, study: Study) -> set[str]:
    if not column.levels:
        return set()
    counts = pd.Series(study.records).groupby(study.frame[column.name].to_numpy(object)).sum()
    if (mark := column.separator) is None:
        # A group that is not covered has no rows left, but it must be named.
        levels = (x for x in column.levels if IsLevel(column.name, x).text not in study.not_covered)
        return {level for level in levels if counts.get(level, 0) < SMALLEST_COUNT}
    items = pd.Series([item_keys(text, mark) for text in counts.index], counts.to_numpy())
    counts = items.map(list).explode().rename("item").reset_index().groupby("item")["index"].sum()
    return {item for item in column.levels if counts.get(item_key(item), 0) < SMALLEST_COUNT}


def _needed_levels(card: Scorecard, rare: dict[str, set[str]]) -> dict[str, set[str]]:
    needed: dict[str, set[str]] = {}
    for group in card.formula.groups:
        own = rare[group.column.name]
        named = own & {*group.levels, group.item}
        if kept := named | _misread(group, own - named):
            needed.setdefault(group.column.name, set()).update(kept)
    return needed


def _misread(group: Group, levels: set[str]) -> set[str]:
    """Return the levels, such as "NA", that would score otherwise if the card did not list them."""
    column, values = group.column, pd.Series(sorted(levels), dtype=object)
    if not levels:
        return set()
    shorter = replace(column, levels=tuple(x for x in column.levels if x not in levels))
    with collected_warnings(silently=True):
        read = conform(values.to_frame(column.name), [shorter])[column.name]
    return set(values[group.subtotals(read) != group.subtotals(values)])


def _thinned(column: ColumnSchema, rare: set[str], study: Study) -> ColumnSchema:
    """Drop rare levels, and round outward any least or greatest value that few records have."""
    if column.kind != "number" or column.low is None or column.high is None:
        return replace(column, levels=tuple(x for x in column.levels if x not in rare))
    values, low, high = study.frame[column.name].to_numpy(float), column.low, column.high
    step = 10.0 ** math.floor(math.log10(min(high / 2 - low / 2, 1e300) or 1))
    if study.records @ (values == low) < SMALLEST_COUNT:
        low = min(low, float(f"{math.floor(low / step) * step:.15g}"))
    if study.records @ (values == high) < SMALLEST_COUNT:
        high = max(high, float(f"{math.ceil(high / step) * step:.15g}"))
    return replace(column, low=low, high=high)
