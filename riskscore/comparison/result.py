"""The result of a comparison of solvers."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from riskscore._utils.atomic import atomic_write, made_folder
from riskscore.card.certificate import STATUS_OF
from riskscore.comparison.runs import Run
from riskscore.evaluation.pages.printing import paragraphs
from riskscore.spec.judging import COMPARISON_FILES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUNDING_ERROR = 1e-6
_KEYS = ["problem", "solver", "aided"]


class Entry(NamedTuple):
    """A run, and what was run."""

    problem: str
    solver: str
    aided: bool
    run: Run


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `riskscore.compare` found.

    Attributes
    ----------
    table
        A row for each run: `problem`, `solver`, `aided`, `objective`, `lower_bound`, `gap`,
        `seconds`, `status`, `termination` and any `message`. The statuses are a certificate's, or
        "failed". `agrees` is false where the bound is above a loss that some run reached.
    trace
        The `objective`, `lower_bound` and `gap` of each run whenever they changed, by `seconds`.
    absent
        Why each solver that was left out cannot run.
    """

    table: pd.DataFrame
    trace: pd.DataFrame
    absent: Mapping[str, str]

    @classmethod
    def of(cls, entries: Sequence[Entry], absent: Mapping[str, str]) -> Comparison:
        """Tabulate runs."""
        numbers = ["seconds", "objective", "lower_bound"]
        columns = [*numbers, "termination", "message"]
        table = pd.DataFrame(
            [(*entry[:3], *(getattr(entry.run, name) for name in columns)) for entry in entries],
            columns=_KEYS + columns,
        )
        trace = pd.DataFrame(
            [(*entry[:3], *point) for entry in entries for point in entry.run.trace],
            columns=_KEYS + numbers,
        )
        for frame in (table, trace):
            frame.insert(6, "gap", (frame["objective"] - frame["lower_bound"]).clip(lower=0))
        best = table.groupby("problem")["objective"].transform("min")
        table.insert(8, "agrees", ~(table["lower_bound"] > best + _ROUNDING_ERROR))
        table.insert(7, "status", table["termination"].map(STATUS_OF).fillna("failed"))
        return cls(table, trace, absent)

    def plot_gaps(self) -> Figure:
        """Draw each run's gap against time, with a panel for each problem."""
        from riskscore.comparison.plots import gaps_figure

        return gaps_figure(_labelled(self.trace))

    def plot_profile(self) -> Figure:
        """Draw the share of problems that each solver proved within a factor of the fastest."""
        from riskscore.comparison.plots import profile_figure

        return profile_figure(_labelled(self.table))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write solvers.csv, trace.csv, gaps.png and profile.png."""
        target = made_folder(folder)
        contents: list[pd.DataFrame | Figure]
        contents = [self.table, self.trace, self.plot_gaps(), self.plot_profile()]
        for name, content in zip(COMPARISON_FILES, contents, strict=True):
            with atomic_write(target / name) as file:
                if isinstance(content, pd.DataFrame):
                    file.write(content.to_csv(index=False).encode())
                else:
                    content.savefig(file, format="png", dpi=130)

    def __str__(self) -> str:
        table, parts = _labelled(self.table), list[str | pd.DataFrame]()
        for problem, runs in table.groupby("problem", sort=False):
            shown = {
                "objective": runs["objective"].map("{:.6f}".format),
                "bound": runs["lower_bound"].map("{:.6f}".format),
                "gap": runs["gap"].map("{:.1e}".format),
                "seconds": runs["seconds"].map("{:.2f}".format),
                "ended": runs["termination"],
            }
            parts.append(pd.DataFrame(shown).set_axis(pd.Index(runs["label"], name=str(problem))))
        for run in table.to_dict("records"):
            name = f"{run['label']} on {run['problem']}"
            if not run["agrees"]:
                parts.append(
                    f"{name}: its lower bound is above a loss that was reached, so it is wrong."
                )
            if run["message"]:
                parts.append(f"{name}: {run['message']}")
        if table["agrees"].all():
            parts.append("The runs agree: no lower bound is above a loss that any run reached.")
        parts += [f"{name} cannot run: {reason}" for name, reason in self.absent.items()]
        if (table["solver"] == "gurobi").any():
            parts.append("The Gurobi licence that pip installs forbids publishing its timings.")
        return paragraphs(*parts)

    __repr__ = __str__


def _labelled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(label=frame["solver"].where(frame["aided"], frame["solver"] + ", unaided"))
