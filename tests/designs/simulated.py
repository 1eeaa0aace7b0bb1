"""Studies of each design, drawn from one population whose risks are known."""

from typing import NamedTuple

import numpy as np
import pandas as pd

HORIZON = 5
FORMS = ("rows", "counts", "sampling weights")


class Simulated(NamedTuple):
    table: pd.DataFrame
    arguments: dict
    risk: float

    @property
    def records(self):
        return self.table.drop(columns=["y", "weight"], errors="ignore"), self.table["y"]

    def given(self):
        weights = {"sample_weight": self.table["weight"]} if "weight" in self.table else {}
        return self.arguments | weights


def people(rng, rows):
    """Frail people have the outcome, die and are lost sooner. The outcome's hazard rises."""
    frail, kidney = rng.integers(2, size=(2, rows))
    event = 6.5 * np.exp(-0.6 * frail - 0.4 * kidney) * rng.weibull(1.5, rows)
    loss = rng.exponential(14 * np.exp(-1.2 * frail))
    return pd.DataFrame({"frail": frail, "kidney": kidney}), event, loss


def followed(X, times):
    """End each row at the first of the times, which are by status. In a tie, loss comes last."""
    ends = np.array(list(times.values()))
    return X.assign(y=np.array(list(times))[ends.argmin(axis=0)], years=ends.min(axis=0))


def timed(**more):
    return {"follow_up": "years", "horizon": HORIZON} | more


def case_control(rng, rows):
    X, event, _ = people(rng, 10 * rows)
    y = event <= 0.5
    drawn = y | (rng.random(len(y)) < y.mean())
    return Simulated(X.assign(y=y)[drawn], {"prevalence": y.mean()}, y.mean())


def censored(rng, rows, step=0.01):
    X, event, loss = people(rng, rows)
    event, loss = (np.ceil(times / step).round() * step for times in (event, loss))
    return Simulated(followed(X, {1: event, 0: loss}), timed(), np.mean(event <= HORIZON))


def yearly(rng, rows):
    return censored(rng, rows, 1)


def competing(rng, rows):
    X, event, loss = people(rng, rows)
    death = rng.exponential(12 * np.exp(-1.5 * X["frail"]))
    event, death, loss = np.ceil([event, death, loss])
    table, risk = followed(X, {1: event, 2: death, 0: loss}), event <= np.minimum(death, HORIZON)
    return Simulated(table, timed(competing=2), risk.mean())


def late_entry(rng, rows):
    """Many come under observation late, the frail later, and only if nothing has happened yet."""
    X, event, loss = people(rng, rows)
    event, loss = np.ceil([event, loss])
    start = rng.integers(4, size=rows) * (rng.random(rows) < 0.4 + 0.4 * X["frail"])
    table = followed(X.assign(start=start), {1: event, 0: start + loss})
    return Simulated(table[event > start], timed(entry="start"), np.mean(event <= HORIZON))


def start_stop(rng, rows):
    """A row for each two years of follow-up."""
    whole = yearly(rng, rows)
    table = whole.table.rename_axis("id").reset_index()
    parts = table.loc[table.index.repeat(np.ceil(table["years"].clip(upper=8) / 2))]
    parts = parts.assign(start=2 * parts.groupby("id").cumcount())
    is_last = parts["years"] <= parts["start"] + 2
    parts = parts.assign(
        y=parts["y"] * is_last, years=parts["years"].where(is_last, parts["start"] + 2)
    )
    return Simulated(parts.reset_index(drop=True), timed(entry="start", subjects="id"), whole.risk)


def missing_outcomes(rng, rows):
    X, event, loss = people(rng, rows)
    y = np.where(loss < 3, np.nan, event <= HORIZON)
    return Simulated(X.assign(y=y), {"missing_outcome": "weight"}, np.mean(event <= HORIZON))


DESIGNS = (case_control, censored, yearly, competing, late_entry, start_stop, missing_outcomes)


def simulated(design, form="rows", rows=40_000, seed=0):
    """The sampling weights depend on the outcome and on a column."""
    study = design(rng := np.random.default_rng(seed), rows)
    table, arguments = study.table, study.arguments
    if form == "counts" and "id" in table:  # One person stands for all with the same history.
        histories = table.groupby("id").last().groupby(["frail", "kidney", "y", "years"]).ngroup()
        counts = histories.map(histories.value_counts())[~histories.duplicated()]
        table = table.assign(weight=table["id"].map(counts)).dropna()
    elif form == "counts":
        table = table.value_counts(dropna=False).rename("weight").reset_index()
    elif form == "sampling weights":
        person = pd.factorize(table.get("id", table.index))[0]
        has_outcome = (table["y"] == 1).groupby(person).transform("any")
        chance = np.where(has_outcome, 0.9, 0.3 + 0.4 * table["frail"])
        table = table.assign(weight=1 / chance)[rng.random(person.max() + 1)[person] < chance]
    return Simulated(table, arguments, study.risk)
