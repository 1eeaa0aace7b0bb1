"""What monitoring found, as tables, as text and as a page."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import pandas as pd

from riskscore.card.base import Model
from riskscore.card.disclosure import SMALLEST_COUNT, count_text
from riskscore.evaluation.monitoring.people import Baseline
from riskscore.evaluation.pages.numbers import NOT_GIVEN, masked, ratio, share, span
from riskscore.evaluation.pages.printing import paragraphs
from riskscore.evaluation.pages.report_page import Page, data_address, template

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PRINTED = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Monitoring(Page):
    """A card in use, period by period. These tables are exact; the page hides small counts.

    Attributes
    ----------
    alerts
        The `period`, `column` and `message` of each change that is large and beyond chance. The
        column is one of the card's, the outcome, a group, "total" or "referred".
    periods
        Each period's `records`, `mean_total`, `mean_risk`, `stability_index` and share `referred`.
        Where the outcomes are in: the untreated with `outcomes`, their `events`, the measures of a
        report's `groups`, and the `expected_auc` that they would show if the risks were right.
    totals
        The share of people at each total, by period.
    lines
        The share to which each line applies, and that of each column's missing values, by period.
    new_levels
        The `records` with each `level` that the card does not list, by `period` and `column`.
    referred
        The `records` and the share `referred`, by `column`, `group` and `period`.
    lottery
        The share of places whose lottery would keep the risks at the top checkable within a year.
    """

    alerts: pd.DataFrame
    periods: pd.DataFrame
    totals: pd.DataFrame
    lines: pd.DataFrame
    new_levels: pd.DataFrame
    referred: pd.DataFrame
    lottery: float
    warnings: tuple[str, ...]
    _card: Model
    _baseline: Baseline
    _notes: dict[str, str]

    @property
    def verdict(self) -> str:
        """The findings in a few sentences."""
        names, count = self.periods.index, len(self.alerts)
        seen = f"in {names[0]}" if len(names) == 1 else f"from {names[0]} to {names[-1]}"
        if count:
            first, last = self.alerts.iloc[0], (self.alerts["period"] == names[-1]).sum()
            text = (
                f"There {'is 1 alert' if count == 1 else f'are {count} alerts'} {seen}. The first "
                f"is in {first['period']}, on {first['column']!r}, and the latest period has "
                f"{last or 'none'}."
            )
        else:
            text = f"There is no alert {seen}."
        if not (known := self.periods["outcomes"].dropna()).any():
            return (
                f"{text} No period has enough known outcomes, so the risks have not been checked."
            )
        return (
            f"{text} Outcomes are known for {len(known)} of the periods, up to {known.index[-1]}."
        )

    def to_html(self) -> str:
        """Return the page, which needs no other file."""
        levels = self.new_levels[self.new_levels["records"] >= SMALLEST_COUNT]
        return template("monitoring").render(
            title=self._card.layout().title,
            fingerprint=self._card.fingerprint,
            watch=self,
            notes=self._notes,
            smallest=SMALLEST_COUNT,
            periods=self._periods_table(),
            outcomes=self._outcomes_table(),
            totals=self._totals_table(),
            lines=self._recent(self.lines).rename_axis("Line"),
            levels=levels.rename(columns=str.capitalize).set_index("Period"),
            groups={name: self._groups_table(name) for name in self._grouped_by},
            figures={name: data_address(figure) for name, figure in self._figures().items()},
        )

    def __repr__(self) -> str:
        alerts = [f"{period}: {message}" for period, _, message in self.alerts.to_numpy()]
        more = [f"There are {len(alerts) - _MOST_PRINTED} more."] * (len(alerts) > _MOST_PRINTED)
        tables = [table for table in (self._periods_table(), self._outcomes_table()) if len(table)]
        return paragraphs(
            self.verdict, *alerts[:_MOST_PRINTED], *more, *tables, self._notes["lottery"]
        )

    @property
    def _grouped_by(self) -> list[str]:
        return [name for name in self.referred.index.unique("column") if name]

    def _periods_table(self) -> pd.DataFrame:
        rows = {
            period: {
                "Records": count_text(int(own["records"])),
                "Mean total": f"{own['mean_total']:.1f}",
                "Mean risk": share(own["mean_risk"]),
                "Stability index": ratio(own["stability_index"]),
                "Referred": _shown(own["referred"], own["records"]),
            }
            for period, own in self.periods.iterrows()
            if own["records"] >= SMALLEST_COUNT
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Period")

    @property
    def _with_outcomes(self) -> pd.DataFrame:
        """The periods, with no measures where they would rest on a small count."""
        table = self.periods
        rarer = table["events"].clip(upper=table["outcomes"] - table["events"])
        return table.where(rarer >= SMALLEST_COUNT, axis=0)

    def _outcomes_table(self) -> pd.DataFrame:
        rows = {
            period: {
                "Untreated": count_text(int(self.periods["outcomes"].loc[str(period)])),
                "Predicted": share(own["predicted"]),
                "Observed": share(own["observed"]),
                "95% interval": span(own["low"], own["high"]),
                "AUC": ratio(own["auc"]),
                "Expected AUC": ratio(own["expected_auc"]),
            }
            for period, own in self._with_outcomes[self.periods["outcomes"].notna()].iterrows()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Period")

    def _recent(self, shares: pd.DataFrame) -> pd.DataFrame:
        """Return the shares of the first period and the last few, as no more fit a page."""
        records = self.periods["records"]
        names = dict.fromkeys([*records.index[:1], *records.index[-5:]])
        shown = {
            name: [_shown(value, records[name]) for value in shares.loc[name]] for name in names
        }
        return pd.DataFrame(shown, shares.columns)

    def _totals_table(self) -> pd.DataFrame:
        known, edges = self._baseline, [f"{edge:.3g}" for edge in self._baseline.edges]
        names = [f"{low} to under {high}" for low, high in pairwise(edges)]
        names = [f"under {edges[0]}", *names, f"{edges[-1]} or more"] if edges else ["any"]
        rows = [known.binned(own.index, own) for _, own in self.totals.iterrows()]
        table = self._recent(pd.DataFrame(rows, self.totals.index, names))
        before = known.binned(known.shares.index, known.shares)
        table.insert(0, "Baseline", [_shown(value, known.records) for value in before])
        return table.rename_axis("Total")

    def _groups_table(self, name: str) -> pd.DataFrame:
        own = pd.DataFrame(self.referred.loc[name])
        own = own[own.groupby("group", observed=True)["records"].transform("sum") >= SMALLEST_COUNT]
        cells = pd.Series(map(_shown, own["referred"], own["records"]), own.index)
        return cells.unstack("group").fillna(NOT_GIVEN).rename_axis("Period")

    def _figures(self) -> "dict[str, Figure]":
        from riskscore.evaluation.pages.plots import periods_figure  # Matplotlib is slow to import.

        table = self.periods.where(self.periods["records"] >= 2 * SMALLEST_COUNT, axis=0)
        people = {"Mean risk": table["mean_risk"], "Referred": table["referred"]}
        index = {"Stability index": table["stability_index"]}
        figures = {
            "people": periods_figure("Everyone scored", people),
            "stability": periods_figure("Change in the totals", index, is_share=False),
        }
        if (known := self._with_outcomes)["observed"].notna().any():
            risks = {"Observed": known["observed"], "Predicted": known["predicted"]}
            aucs = {"Observed": known["auc"], "Expected": known["expected_auc"]}
            figures["risk"] = periods_figure(
                "Risk of the untreated", risks, (known["low"], known["high"])
            )
            band = known["auc_low"], known["auc_high"]
            figures["auc"] = periods_figure("AUC among the untreated", aucs, band, is_share=False)
        return figures


def _shown(value: float, records: float) -> str:
    return masked(value, records) or share(value)
