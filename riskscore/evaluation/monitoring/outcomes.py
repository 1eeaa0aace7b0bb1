"""Calibration and discrimination over time, among the people who went without help.

Help improves outcomes, and the card sends it to the highest totals. So only the untreated count,
and each is compared with others on the same total.

References
----------
Mantel and Haenszel (1959), "Statistical aspects of the analysis of data from retrospective studies
of disease". Lenert, Matheny and Walsh (2019), "Prognostic models will be victims of their own
success, unless...".
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from riskscore._utils.ranking import auc
from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.card.inputs import surprise_of
from riskscore.evaluation.measures.groups import group_measures
from riskscore.evaluation.measures.performance import Performance
from riskscore.evaluation.monitoring.people import Alert
from riskscore.evaluation.pages.numbers import masked, rate
from riskscore.evaluation.small_samples import auc_variance

MEASURES = (
    "predicted",
    "observed",
    "low",
    "high",
    "calibration_slope",
    "auc",
    "auc_low",
    "auc_high",
)
_MOSTLY_KNOWN = 0.9  # Before that, the outcomes that are in may be the early and adverse ones.
_WINDOWS = (1, 2, 6)
_RESAMPLES = 200
_MARGIN, _LEAST_ODDS_RATIO, _LEAST_AUC_FALL = math.log(1.2), 1.5, 0.05
_FEWEST_EVENTS = 10
_FIT_VARIANCE = 1.5  # The fit knows the risk at low totals less well than it knows the mean.


def usable_cells(card: Model, cells: pd.DataFrame) -> pd.DataFrame:
    """Return the untreated with an outcome, in the periods where nearly all of them have one."""
    rows = cells[cells["untreated"] == 1]
    known = rows["records"].where(rows["adverse"].notna(), 0).groupby(rows["period"], observed=True)
    whole = rows.groupby("period", observed=True)["records"].transform("sum")
    rows = rows[(known.transform("sum") >= _MOSTLY_KNOWN * whole) & rows["adverse"].notna()]
    return rows.assign(log_odds=card.formula.log_odds(rows["total"].to_numpy(float)))


def outcome_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the report's own measures, for each period that has outcomes."""
    found = {}
    for period, own in rows.groupby("period", observed=True):
        records, adverse = own["records"].to_numpy(), own["adverse"].to_numpy() == 1
        known = own["log_odds"].to_numpy(), adverse, 1.0 * records, np.zeros(len(own))
        measures = group_measures(Performance(*known, _RESAMPLES, 0, counts=records))
        found[period] = [
            records.sum(),
            records @ adverse,
            *map(measures.get, MEASURES),
            _expected_auc(own),
        ]
    columns = ["outcomes", "events", *MEASURES, "expected_auc"]
    return pd.DataFrame.from_dict(found, orient="index", columns=columns, dtype=float)


def outcome_alerts(
    card: Model, cells: pd.DataFrame, rows: pd.DataFrame, name: str, level: float, unhelped: float
) -> Iterator[Alert]:
    """Test the last few periods against the earlier ones and against the card, at each period.

    A fall in risk or AUC is sought only under the total `unhelped`, where help cannot explain it.
    """
    order = rows["period"].drop_duplicates().sort_values().tolist()
    least = -float(ndtri(level / (5 * len(_WINDOWS))))  # Two tests with two sides, and the AUC.
    for end, period in enumerate(order, start=1):
        found: dict[str, str] = {}
        for start in (end - size for size in _WINDOWS if size <= end):
            recent, earlier = (
                rows[rows["period"].isin(x)] for x in (order[start:end], order[:start])
            )
            when = "In this period" if end - start == 1 else f"From {order[start]} to {period}"
            for side in (1, -1):
                now, was = (
                    x[x["total"] < (math.inf if side > 0 else unhelped)] for x in (recent, earlier)
                )
                if text := _drift(now, was, side, least) or _miscalibration(
                    card, cells, now, side, least
                ):
                    found.setdefault("risk", f"{when}, {text}")
            if text := _fall_in_auc(now, was, least):
                found.setdefault("auc", f"{when}, {text}")
        yield from (Alert(str(period), name, text) for text in found.values())


def _drift(now: pd.DataFrame, was: pd.DataFrame, side: int, least: float) -> str | None:
    """Apply the test of Mantel and Haenszel, with a stratum for each total."""
    both = _by_total(now).join(_by_total(was).add_suffix("_was"), how="inner")
    events, size, old_events, old_size = both.to_numpy(float).T
    whole, all_events = size + old_size, events + old_events
    variance = (
        size * old_size * all_events * (whole - all_events) / (whole**2 * (whole - 1))
    ).sum()
    excess = side * (events - size * all_events / whole).sum() - 0.5
    ups, downs = events @ ((old_size - old_events) / whole), old_events @ ((size - events) / whole)
    more, less = (ups, downs)[::side]
    if not (variance and excess > least * math.sqrt(variance) and more >= _LEAST_ODDS_RATIO * less):
        return None
    before = rate(size @ (old_events / old_size) / size.sum())
    return (
        f"{_observed(events.sum(), size.sum())} of the untreated had the outcome, against {before} "
        f"of those with the same totals in earlier periods. Their risk has "
        f"{'risen' if side > 0 else 'fallen'}, so check how outcomes are recorded, and recalibrate."
    )


def _miscalibration(
    card: Model, cells: pd.DataFrame, now: pd.DataFrame, side: int, least: float
) -> str | None:
    """Compare with the card's risks, beyond all that its fit and hidden confounding explain."""
    if now.empty:
        return None
    records, log_odds = now["records"].to_numpy(), now["log_odds"].to_numpy()
    shift = _allowed_shift(card, cells, now, side) + side * _MARGIN
    observed, predicted, allowed = (
        float(np.average(own, weights=records))
        for own in (now["adverse"], expit(log_odds), expit(log_odds + shift))
    )
    share, size = card.study.adverse_share, card.study.effective_sample_size
    known = size * share * (1 - share) / (_FIT_VARIANCE * allowed * (1 - allowed) + 1e-12) or 1e12
    surprise = surprise_of(observed, records.sum(), allowed, known)
    if side * (observed - allowed) <= 0 or 2 * surprise <= least**2:
        return None
    return (
        f"{_observed(observed * records.sum(), records.sum())} of the untreated had the outcome, "
        f"where the card gave them {rate(predicted)}. Its risks are too "
        f"{'low' if side > 0 else 'high'}, by more than chance and hidden confounding explain, so "
        "recalibrate it."
    )


def _allowed_shift(card: Model, cells: pd.DataFrame, now: pd.DataFrame, side: int) -> float:
    """Return how far above, or below, the card's log-odds the untreated could be with no change.

    They may fare as the fitted untreated did, or as everyone would have if Γ hid the needier among
    the treated. And wherever staff still choose, Γ may hide such people again.
    """
    gamma, study, totals = card.certificate.gamma, card.study, now["total"].to_numpy()
    nominal, seen = 0.0, [count for count in getattr(card, "counts", ()) if count.weight]
    if seen:
        place = np.digitize(totals, [count.total for count in seen[1:]])
        shares = np.array([count.adverse_weight / count.weight for count in seen])[place]
        means = (np.average(x, weights=now["records"]) for x in (shares, expit(now["log_odds"])))
        nominal = float(np.subtract(*logit(np.clip([*means], 1e-6, 1 - 1e-6))))
    here = cells[cells["period"].isin(now["period"]) & cells["total"].isin(totals)]
    by_total = (here["records"] * (here["untreated"] == 0)).groupby(here["total"]).sum()
    treated = (by_total / here.groupby("total")["records"].sum())[totals].to_numpy()
    fitted, chosen = (
        math.log1p(share * (gamma - 1))
        for share in (
            1 - study.untreated / study.rows if study.rows else 0,
            np.average(treated, weights=now["records"]),
        )
    )
    low, high = card.spec.checked.confounding.added_share
    may_add, may_lower = high > 0, low < 0
    if side > 0:
        return max(nominal + fitted * may_add, 0.0) + chosen * may_lower
    return min(nominal - fitted * may_lower, 0.0) - chosen * may_add


def _fall_in_auc(now: pd.DataFrame, was: pd.DataFrame, least: float) -> str | None:
    """Compare each AUC with what the card expects of those very people, whose totals may be few."""
    found, variance = [], 0.0
    for rows in (now, was):
        events = float(rows["records"] @ rows["adverse"])
        if min(events, others := rows["records"].sum() - events) < _FEWEST_EVENTS:
            return None
        own = auc(*(rows[name].to_numpy(float) for name in ("log_odds", "adverse", "records")))
        found.append((own, _expected_auc(rows)))
        variance += auc_variance(min(own, found[-1][1]), events, others)
    (own, expected), (old, old_expected) = found
    fall = (old - old_expected) - (own - expected)
    if fall < max(_LEAST_AUC_FALL, least * math.sqrt(variance)):
        return None
    return (
        f"the AUC among the untreated was {own:.2f}, where earlier periods would lead one to "
        f"expect {own + fall:.2f}. The card ranks people less well, and a recalibration "
        "cannot mend that."
    )


def _expected_auc(rows: pd.DataFrame) -> float:
    """Return the AUC that these people would show if the card's risks were right."""
    log_odds: Floats = rows["log_odds"].to_numpy(float)
    return auc(log_odds, expit(log_odds), rows["records"].to_numpy(float))


def _by_total(rows: pd.DataFrame) -> pd.DataFrame:
    return (
        rows.assign(events=rows["records"] * rows["adverse"])
        .groupby("total")[["events", "records"]]
        .sum()
    )


def _observed(events: float, records: float) -> str:
    return masked(events / records, records) or rate(events / records)
