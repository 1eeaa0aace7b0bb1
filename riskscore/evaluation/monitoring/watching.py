"""`monitor`: from a card and its records to tables and alerts."""

import math
import os
from typing import Any

import numpy as np
import pandas as pd

from riskscore._utils.validation import check_choice, checked_number, invalid
from riskscore.card.base import Model
from riskscore.card.disclosure import count_text
from riskscore.card.referring import lottery_share
from riskscore.data.lines import IsMissing, number_text
from riskscore.errors import InputError, collected_warnings, naming, texts_of, warn
from riskscore.evaluation.monitoring import outcomes, people
from riskscore.evaluation.monitoring.counting import Counts
from riskscore.evaluation.monitoring.feeds import file_batches, frame_batches
from riskscore.evaluation.monitoring.result import Monitoring
from riskscore.io.settings import ReadOptions, as_texts
from riskscore.spec.capacity import CAPACITY
from riskscore.spec.judging import PERIODS_A_YEAR
from riskscore.spec.types import ColumnLike, TableLike

# The chance of a false alert in a year is 5% at most, shared out so.
_LEVELS = {"inputs": 0.01, "totals": 0.005, "referred": 0.005, "outcomes": 0.03}


def monitor(
    card: Model,
    X: TableLike | str | os.PathLike[str],
    y: ColumnLike | None = None,
    treatment: ColumnLike | None = None,
    *,
    period: str | ColumnLike,
    every: str = "month",
    group: str | ColumnLike | None = None,
    referred: str | ColumnLike | None = None,
    capacity: float | None = None,
    adverse: object = None,
    untreated: object = None,
    **reading: Any,
) -> Monitoring:
    """Watch a card in use, period by period, and raise an alert where something has changed.

    Each argument with a value for each row may also name a column of `X`, and for a file it must.

    Parameters
    ----------
    card
        A `Scorecard` or a `RiskScore`.
    X
        Everyone who was scored: a table, or the path of a file, which is read in chunks.
    y, treatment
        The outcome by the card's horizon, and who was helped. They may be missing until known.
    period, every
        Each row's date, which goes by "day", "week", "month", "quarter" or "year"; or its period.
    group
        One column or several, by which to break down the share referred.
    referred, capacity
        Who was referred. By default that is everyone from the card's cut-off, which fills its own
        share of places or else `capacity`.
    adverse, untreated
        As for `fit_scorecard`. By default they are the card's.
    **reading
        The arguments of `read_table` from `missing` on. A table in memory takes only `recode`.

    Returns
    -------
    Monitoring
        Its `alerts`, and ``.save("monitor.html")``.

    Examples
    --------
    >>> import riskscore
    >>> card = riskscore.Scorecard.from_points({"age >= 60": 2}, scale=1.2, intercept=-2)
    >>> months = ["2025-01-15"] * 300 + ["2025-02-15"] * 300
    >>> ages = [40, 50, 70] * 100 + [4, 5, 7] * 100  # In February a digit is lost.
    >>> watch = riskscore.monitor(card, {"age": ages}, period=months, every="month")
    >>> watch.alerts[["period", "column"]].to_numpy().tolist()
    [['2025-02', 'age'], ['2025-02', 'total'], ['2025-02', 'referred']]
    """
    if not isinstance(card, Model):
        raise InputError(
            "The first argument of monitor must be a card. To open a saved one, use "
            "riskscore.load(path)."
        )
    check_choice("every", every, tuple(PERIODS_A_YEAR))
    if capacity is not None and not checked_number("capacity", capacity, above=0) < 1:
        raise invalid("capacity", capacity, "a share such as 0.2, as periods differ in size")
    given = {"y": y, "treatment": treatment, "group": group, "referred": referred}
    roles, options = {k: v for k, v in given.items() if v is not None}, ReadOptions(**reading)
    saved = card.spec.arguments
    adverse = saved.get("adverse") if adverse is None else adverse
    untreated = saved.get("untreated") if untreated is None else untreated
    with collected_warnings() as warned:
        if isinstance(X, str | os.PathLike):
            labels = as_texts(adverse) + as_texts(
                untreated.values() if isinstance(untreated, dict) else untreated
            )
            batches = file_batches(card, X, period, every, roles, options, labels)
        elif other := [name for name in reading if name != "recode"]:
            raise InputError(f"{other[0]} is for reading a file, and X is a table already.")
        else:
            batches = frame_batches(card, X, period, every, roles, options.recode)
        counts = Counts.of(card, batches, adverse, untreated)
        if y is not None and treatment is None and referred is None:
            warn(
                naming(
                    "Without {treatment}, everyone from the card's cut-off is taken to have been "
                ),
                "helped, and nobody else. If others were, the risks will look too high.",
            )
    return _findings(card, counts, PERIODS_A_YEAR[every], capacity, texts_of(warned))


def _findings(
    card: Model, counts: Counts, looks: int, capacity: float | None, warnings: tuple[str, ...]
) -> Monitoring:
    cells, baseline = counts.cells.copy(), people.Baseline.of(card, counts.cells)
    level = {name: own / looks for name, own in _LEVELS.items()}
    cut, shared = _cut_off(card, baseline, capacity)
    by_rule = (cells["total"] > cut) + shared * (cells["total"] == cut)
    is_recorded, unhelped = cells["referred"].notna().any(), math.inf
    places = np.array(cells["referred"] if is_recorded else by_rule, dtype=np.float64)
    if cells["untreated"].isna().all():
        cells["untreated"] = np.where(places == 0, 1.0, np.nan)
        unhelped = baseline.cut_off(0.5)[0] + 1e-9
    referred, rows = people.referred_table(counts, places), outcomes.usable_cells(card, cells)
    alerts = [
        *people.input_alerts(card, counts, level["inputs"]),
        *people.total_alerts(baseline, cells, level["totals"]),
        *people.referral_alerts(referred, level["referred"]),
        *outcomes.outcome_alerts(card, cells, rows, counts.outcome, level["outcomes"], unhelped),
    ]
    order, risks = list(counts.inputs), card.formula.risks(cells["total"].to_numpy(float))
    alerts.sort(key=lambda alert: order.index(alert.period))
    table = _periods(cells.assign(risk=risks), baseline, referred).join(
        outcomes.outcome_table(rows)
    )
    top = cells["records"] * by_rule
    yearly = top.sum() * looks / len(order)
    lottery = lottery_share(float(np.average(risks, weights=top)), yearly) if top.any() else 1.0
    totals = cells.pivot_table("records", "period", "total", "sum", 0, observed=True)
    notes = {
        "alerts": "An alert needs a change that is both large and beyond chance, for the size of "
        "the period and the number of looks. A year in which nothing changes has a chance of under "
        "5% of raising any.",
        "totals": f"The stability index compares the totals with the baseline, which is "
        f"{baseline.name}. "
        "Over 0.1 is a notable change, but in a small period chance alone can give that.",
        "referred": "The share referred is as it was recorded."
        if is_recorded
        else f"The share referred is by the cut-off, at a total of {number_text(round(cut, 3))}.",
        "lottery": _lottery_note(lottery, yearly, int(rows["records"] @ (rows["total"] > cut))),
    }
    return Monitoring(
        alerts=pd.DataFrame(alerts, columns=people.Alert._fields),
        periods=table,
        totals=totals.div(totals.sum(axis=1), axis=0).set_axis(table.index),
        lines=_lines(card, counts),
        new_levels=counts.new_levels,
        referred=referred,
        lottery=lottery,
        warnings=warnings,
        _card=card,
        _baseline=baseline,
        _notes=notes,
    )


def _cut_off(card: Model, baseline: people.Baseline, capacity: float | None) -> tuple[float, float]:
    """Return the lowest total that is referred, and the share of its people who are."""
    rule = getattr(card, "referral", None)
    if capacity is not None or rule is None or rule.total is None:
        return baseline.cut_off(capacity or (rule and rule.capacity) or CAPACITY)
    shares = baseline.shares
    left = rule.capacity - shares[shares.index > rule.total].sum()
    is_known = rule.is_shared and rule.total in shares.index
    return rule.total, float(np.clip(left / shares[rule.total], 0.01, 0.99)) if is_known else 1.0


def _periods(
    cells: pd.DataFrame, baseline: people.Baseline, referred: pd.DataFrame
) -> pd.DataFrame:
    shares = referred["referred"].droplevel("group")
    everyone = shares[shares.index.get_level_values("column") == ""].droplevel("column")
    rows = {
        period: {
            "records": own["records"].sum(),
            "mean_total": np.average(own["total"], weights=own["records"]),
            "mean_risk": np.average(own["risk"], weights=own["records"]),
            "stability_index": baseline.stability(own)[0],
            "referred": everyone.get(period, np.nan),
        }
        for period, own in cells.groupby("period", observed=True)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("period")


def _lines(card: Model, counts: Counts) -> pd.DataFrame:
    groups = card.formula.groups
    shown = [x for g in groups for x in (*(line for line, _ in g.terms), IsMissing(g.column.name))]
    rows = {}
    for period, tally in counts.inputs.items():
        shares = {own.line: own.low for own in tally.as_inputs().shares}
        rows[period] = {line.text: shares[line] for line in shown if line in shares}
    return pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows)).rename_axis("period")


def _lottery_note(lottery: float, yearly: float, seen: int) -> str:
    text = (
        "If everyone above the cut-off is helped, nothing can show whether their risks are right. "
        f"So far, {count_text(seen) if seen else 'none'} of them went untreated and have an "
        f"outcome. With about {yearly:,.0f} places a year, "
    )
    if lottery > 0.5:
        return text + "even a lottery for half of them would need over a year to show it closely."
    return text + (
        f"giving {math.ceil(100 * lottery)}% of them by lottery would show their risk to within a "
        "fifth each year."
    )
