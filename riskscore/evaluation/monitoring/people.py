"""What can be watched before any outcome is known: the totals, and who is referred."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from riskscore._utils.types import Floats
from riskscore.card.base import Model
from riskscore.card.decision import TotalCount, cut_off
from riskscore.card.disclosure import SMALLEST_COUNT
from riskscore.card.inputs import is_large_change, surprise_of
from riskscore.evaluation.monitoring.counting import Counts
from riskscore.evaluation.pages.numbers import masked, rate

_LEAST_BIN = 0.08
_LEAST_INDEX = 0.1  # The usual threshold of the population stability index.


class Alert(NamedTuple):
    """A change that is large, and that chance does not explain."""

    period: str
    column: str
    message: str


@dataclass(frozen=True, eq=False)
class Baseline:
    """The `shares` of people by total: in the fit, or failing that in the first period."""

    shares: pd.Series
    records: float
    name: str

    @classmethod
    def of(cls, card: Model, cells: pd.DataFrame) -> "Baseline":
        """Take the card's own counts, if it has any."""
        if counts := getattr(card, "counts", ()):
            shares = pd.Series({count.total: count.people for count in counts if count.people})
            records = card.inputs.records if card.inputs else card.study.rows
            return cls(shares / shares.sum(), records, "the fitted records")
        first = cells[cells["period"] == (name := cells["period"].min())]
        records = first.groupby("total")["records"].sum()
        return cls(records / records.sum(), records.sum(), name)

    def cut_off(self, capacity: float) -> tuple[float, float]:
        """Return the lowest total that is referred, and the share of its people who are."""
        return cut_off(
            [
                TotalCount(t, 0, p, 0, 0)
                for t, p in zip(self.shares.index, self.shares, strict=True)
            ],
            capacity,
        )

    @cached_property
    def edges(self) -> list[float]:
        """The totals at which bins start, so that none holds few people."""
        edges, held, rests = list[float](), 0.0, self.shares[::-1].cumsum()[::-1]
        for total, share, rest in zip(self.shares.index, self.shares, rests, strict=True):
            if min(held, rest) >= _LEAST_BIN:
                edges, held = [*edges, total], 0.0
            held += share
        return edges

    def binned(self, totals: pd.Series | pd.Index, records: pd.Series) -> Floats:
        """Add up some records by bin."""
        return np.bincount(np.digitize(totals, self.edges), records, len(self.edges) + 1).astype(
            np.float64
        )

    def stability(self, cells: pd.DataFrame) -> tuple[float, float, float]:
        """Return the stability index of some people's totals, what chance gives, and a p-value."""
        if not (edges := self.edges):
            return 0.0, 0.0, 1.0
        old = self.binned(self.shares.index, self.shares * self.records)
        new = self.binned(cells["total"], cells["records"])
        was, now = old / old.sum(), np.maximum(new, 0.5) / new.sum()
        pooled = (old + new) / (old + new).sum()
        statistic = 2 * sum(xlogy(own, own / own.sum() / pooled).sum() for own in (old, new))
        by_chance = len(edges) * (1 / old.sum() + 1 / new.sum())
        return (
            float((now - was) @ np.log(now / was)),
            by_chance,
            float(chdtrc(len(edges), statistic)),
        )


def input_alerts(card: Model, counts: Counts, level: float) -> Iterator[Alert]:
    """Compare each period's lines, gaps and new levels with the fit's, or else the first's."""
    first = next(iter(counts.inputs.values())).as_inputs()
    for period, tally in counts.inputs.items():
        if card.inputs is None:
            tally.compare_with(first)
        for column, text in tally.changes(level).items():
            yield Alert(period, column, text)


def total_alerts(baseline: Baseline, cells: pd.DataFrame, level: float) -> Iterator[Alert]:
    """Compare each period's totals with the baseline."""
    for period, own in cells.groupby("period", observed=True):
        index, by_chance, p_value = baseline.stability(own)
        if p_value < level and index - by_chance >= _LEAST_INDEX:
            text = (
                f"The distribution of totals differs from that in {baseline.name}: the "
                f"stability index is {index:.2f}, where chance would give about {by_chance:.2f}."
            )
            yield Alert(str(period), "total", text)


def referred_table(counts: Counts, referred: Floats) -> pd.DataFrame:
    """Return the `records` and the share `referred`, by period, `column` and `group`."""
    cells, tables = (
        counts.cells.assign(places=referred * counts.cells["records"]).dropna(subset="places"),
        {},
    )
    for name, labels in {"": pd.Categorical(["everyone"] * len(referred)), **counts.groups}.items():
        group = pd.Series(labels, counts.cells.index, name="group")[cells.index]
        tables[name] = cells.groupby([group, "period"], observed=True)[["records", "places"]].sum()
    table = pd.concat(tables, names=["column"])
    return table.assign(referred=table.pop("places") / table["records"])


def referral_alerts(table: pd.DataFrame, level: float) -> Iterator[Alert]:
    """Compare each group's share referred with its own in all earlier periods."""
    groups = table.groupby(["column", "group"], observed=True)
    least = math.log(2 * max(len(groups), 1) / level)
    for (column, group), own in groups:
        records, places = own["records"].to_numpy(), (own["records"] * own["referred"]).to_numpy()
        for n, period in enumerate(own.index.get_level_values("period")[1:], start=1):
            now, was = places[n] / records[n], places[:n].sum() / records[:n].sum()
            is_sure = surprise_of(now, records[n], was, records[:n].sum()) > least
            if is_sure and is_large_change(now, was) and records[n] >= 2 * SMALLEST_COUNT:
                who = f"people whose {column} is {group}" if column else "everyone"
                text = (
                    f"Of {who}, {masked(now, records[n]) or rate(now)} were referred, against "
                    f"{masked(was, records[:n].sum()) or rate(was)} in earlier periods."
                )
                yield Alert(str(period), str(column or "referred"), text)
