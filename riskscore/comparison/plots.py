"""The figures of a comparison. A solver keeps its colour, and is dashed where it is unaided.

References
----------
Dolan and Moré (2002), "Benchmarking optimization software with performance profiles".
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

_COLOURS = {
    "auto": "#222222",
    "bundle": "#0072b2",
    "clarabel": "#009e73",
    "mosek": "#cc79a7",
    "gurobi": "#b2182b",
    "scip": "#e69f00",
    "search": "#56b4e9",
}
_LEAST_GAP = 1e-6
_MOST_PANELS_ACROSS = 4


def gaps_figure(trace: pd.DataFrame) -> Figure:
    """Draw the gap against time. Each row of panels has one kind of model, from small to large."""
    problems = sorted(trace["problem"].unique(), key=lambda name: name.partition(",")[0])
    kinds = len({name.partition(",")[0] for name in problems})
    across = len(problems) // max(kinds, 1)
    across = max(min(across if across > 1 else kinds, _MOST_PANELS_ACROSS), 1)
    down = max(-(-len(problems) // across), 1)
    figure = Figure((1.8 + 3.3 * across, 0.3 + 2.7 * down), layout="constrained")
    for place, problem in enumerate(problems, start=1):
        axes = figure.add_subplot(down, across, place, xscale="log", yscale="log")
        for _, run in trace[trace["problem"] == problem].groupby("label", sort=False):
            known = run[np.isfinite(run["gap"])]
            gaps = known["gap"].clip(lower=_LEAST_GAP)
            if len(known):
                axes.step(
                    known["seconds"], gaps, "o", where="post", ms=4, markevery=[-1], **_style(run)
                )
        axes.set(title=problem, xlabel="Seconds", ylabel="Gap in log loss")
        axes.set_ylim(_LEAST_GAP / 2, 2)
        _finish(axes)
    _add_legend(figure, figure.axes)
    return figure


def profile_figure(table: pd.DataFrame) -> Figure:
    """Draw a performance profile for the continuous problems, and one for the others."""
    is_proven = (table["termination"] == "converged") & table["agrees"]
    seconds = table["seconds"].where(is_proven)
    table = table.assign(ratio=seconds / seconds.groupby(table["problem"]).transform("min"))
    is_continuous = table["problem"].str.startswith("continuous")
    panels = {"Continuous": table[is_continuous], "Integer or sparse": table[~is_continuous]}
    panels = {title: runs for title, runs in panels.items() if len(runs)}
    figure = Figure((1.8 + 4.4 * len(panels), 3.8), layout="constrained")
    for place, (title, runs) in enumerate(panels.items(), start=1):
        axes, count = figure.add_subplot(1, len(panels), place), runs["problem"].nunique()
        widest = 2 * runs["ratio"].fillna(2).clip(lower=2).max()
        for _, own in runs.groupby("label", sort=False):
            ratios = np.sort(own["ratio"].dropna())
            shares = np.arange(len(ratios) + 1) / count
            axes.step([1, *ratios, widest], [*shares, shares[-1]], where="post", **_style(own))
        axes.set(title=f"{title} ({count})", xscale="log", ylim=(-0.03, 1.03))
        axes.set(xlabel="Time, as a multiple of the fastest", ylabel="Problems proven")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        _finish(axes)
    _add_legend(figure, figure.axes)
    return figure


def _style(runs: pd.DataFrame) -> dict[str, Any]:
    first = runs.iloc[0]
    dashes = "-" if first["aided"] else "--"
    return {"color": _COLOURS[first["solver"]], "ls": dashes, "label": first["label"]}


def _finish(axes: Axes) -> None:
    axes.xaxis.set_major_formatter("{x:g}")
    low, high = axes.get_xlim()
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlim(low, max(high, 12 * low))  # So that at least one power of ten is labelled.
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _add_legend(figure: Figure, panels: Iterable[Axes]) -> None:
    lines = {str(line.get_label()): line for axes in panels for line in axes.lines}
    if lines:
        figure.legend(lines.values(), lines, loc="outside right upper", frameon=False)
