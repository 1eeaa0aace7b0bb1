"""The figures. They are made without pyplot, so they need no display and change no global state."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.card.disclosure import pools
from riskscore.card.render.formatting import visible

_BLUE, _ORANGE, _GREY = "#17456e", "#d97700", "#8a949e"
_WIDTH = 4.2  # Inches. On a phone, the text of a wider figure is too small to read.
_SQUARE = _WIDTH, 4.0
_MOST_LINES = 40
_LONGEST_LABEL = 40


def sensitivity_figure(points: pd.DataFrame, table: pd.DataFrame) -> Figure:
    """Draw each line's points, the spread of risks and the losses, against Γ."""
    shown = points.head(_MOST_LINES)
    size = (max(11, 7.5 + 0.6 * len(table)), max(5.5, 1.2 + 0.26 * len(shown)))
    figure = Figure(size, layout="constrained")
    grid = figure.add_gridspec(2, 2)
    title = "Points" if all(dtype.kind == "i" for dtype in points.dtypes) else "Coefficients"
    if len(shown) < len(points):
        title += f" (the first {len(shown)} of {len(points)} lines)"
    _draw_points(figure.add_subplot(grid[:, 0], title=title), shown)

    gammas = table.index.to_numpy()
    risks = figure.add_subplot(grid[0, 1], ylabel="Predicted risk")
    spread = table["risk_p10"], table["risk_p90"]
    risks.vlines(gammas, *spread, color=_BLUE, alpha=0.25, lw=8, label="Middle 80% of people")
    risks.plot(gammas, table["mean_risk"], "o-", color=_BLUE, label="Mean")
    risks.yaxis.set_major_formatter(PercentFormatter(1))
    risks.set_ylim(bottom=0)
    losses = figure.add_subplot(grid[1, 1], ylabel="Log loss", xlabel="Γ")
    losses.plot(gammas, table["worst_case_loss"], "o-", color=_ORANGE, label="Worst case")
    losses.plot(gammas, table["nominal_loss"], "s--", color=_BLUE, label="No hidden confounding")
    for axes in (risks, losses):
        axes.set_xscale("log")
        axes.set_xticks(gammas, [f"{gamma:.3g}" for gamma in gammas])
        axes.xaxis.set_minor_locator(NullLocator())
        _finish(axes)
    return figure


def calibration_figure(bins: pd.DataFrame, curve: pd.Series, label: str, title: str = "") -> Figure:
    """Draw each bin's observed share against its predicted risk, and a smooth curve.

    `label` names the ranges that hidden confounding allows.
    """
    figure, axes = _single("Predicted risk", "Adverse share")
    predicted = bins["predicted"]
    if title:
        figure.suptitle(visible(title)[:_LONGEST_LABEL], weight="bold", parse_math=False)
    highest = [*bins[["predicted", "high", "allowed_high"]].max(), *curve.index, *curve]
    top = min(1.0, 1.08 * max(highest))
    axes.plot([0, top], [0, top], ":", color=_GREY)
    if (bins["allowed_high"] > bins["allowed_low"] + 1e-9).any():
        allowed = bins["allowed_low"], bins["allowed_high"]
        axes.vlines(predicted, *allowed, color=_ORANGE, alpha=0.4, lw=7, label=label)
    if not curve.empty:
        axes.plot(curve.index, curve, color=_BLUE, alpha=0.5, label="Smooth curve")
    axes.vlines(predicted, bins["low"], bins["high"], color=_BLUE, lw=1.2)
    axes.plot(predicted, bins["observed"], "o", color=_BLUE, ms=5, label="Observed, 95% interval")
    _as_percentages(axes)
    _finish(axes)
    return figure


def decision_figure(curve: pd.DataFrame) -> Figure:
    """Draw the net benefit of each way to refer, up to where none has any left."""
    figure, axes = _single("Refer from a risk of", "Net benefit")
    top = float(curve.to_numpy().max())
    useful = curve.index[(curve > 0.02 * top).any(axis=1)]
    shown = curve[curve.index <= max(useful, default=0.0) + 0.1]
    styles = {
        "card": ("-", _BLUE, "By the card"),
        "current": ("-", _ORANGE, "By the score in use"),
        "everyone": ("--", _GREY, "Everyone"),
        "nobody": (":", _GREY, "Nobody"),
    }
    for name, (style, colour, label) in styles.items():
        if name in shown:
            axes.plot(shown.index, shown[name], style, color=colour, label=label)
    axes.set_ylim(-0.15 * max(top, 0.01), 1.05 * max(top, 0.01))
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    _finish(axes)
    return figure


def length_figure(by_length: pd.DataFrame, lines: int) -> Figure:
    """Draw the out-of-fold AUC and log loss against the number of lines."""
    figure = Figure((_WIDTH, 5), layout="constrained")
    for place, (name, label) in enumerate({"auc": "AUC", "log_loss": "Log loss"}.items(), start=1):
        axes = figure.add_subplot(2, 1, place, xlabel="Lines", ylabel=label)
        axes.plot(by_length.index, by_length[name], "o-", color=_BLUE)
        axes.axvline(lines, ls=":", color=_ORANGE, label="This card")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        _finish(axes)
    return figure


def roc_figure(roc: pd.DataFrame) -> Figure:
    """Draw the ROC curve with its band."""
    figure, axes = _single("Flagged among those not adverse", "Flagged among the adverse")
    axes.plot([0, 1], [0, 1], ":", color=_GREY)
    axes.plot([0, *roc.index], [0, *roc["estimate"]], color=_BLUE, label="ROC curve")
    band = roc["low"], roc["high"]
    axes.fill_between(roc.index, *band, color=_BLUE, alpha=0.18, lw=0, label="95% interval")
    _as_percentages(axes)
    _finish(axes)
    return figure


def overlap_figure(propensity: Floats, untreated: Bools, records: Ints) -> Figure:
    """Draw the chance of going untreated, in each arm."""
    figure, axes = _single("Chance of going untreated", "Records")
    edges = np.linspace(0, 1, 41)
    for rows, colour, label in ((untreated, _BLUE, "Untreated"), (~untreated, _ORANGE, "Treated")):
        counts, _ = np.histogram(propensity[rows], edges, weights=records[rows])
        axes.stairs(_evened(counts), edges, fill=True, color=colour, alpha=0.6, label=label)
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    _finish(axes)
    return figure


def weights_figure(weights: Floats, records: Ints) -> Figure:
    """Draw how many people each untreated record stands for."""
    figure, axes = _single("Weight of an untreated record", "Records")
    counts, edges = np.histogram(weights, 30, (1, max(2, weights.max())), weights=records)
    axes.stairs(_evened(counts), edges, fill=True, color=_BLUE, label="Untreated")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.tick_params(which="minor", labelleft=False)
    axes.set_ylim(bottom=0.3)
    _finish(axes)
    return figure


def groups_figure(groups: pd.DataFrame) -> Figure:
    """Draw each group's predicted risk beside its observed share."""
    figure, axes = _single("Risk without treatment", "", (_WIDTH, 1.3 + 0.36 * len(groups)))
    place = np.arange(len(groups))
    axes.hlines(place, groups["low"], groups["high"], color=_BLUE, lw=1.2)
    axes.plot(groups["observed"], place, "o", color=_BLUE, label="Observed")
    axes.plot(groups["predicted"], place, "D", color=_ORANGE, ms=5, label="Predicted")
    _label_rows(axes, groups.index, _LONGEST_LABEL // 2)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    _finish(axes)
    return figure


def periods_figure(
    label: str,
    lines: Mapping[str, pd.Series],
    band: tuple[pd.Series, pd.Series] | None = None,
    *,
    is_share: bool = True,
) -> Figure:
    """Draw some series by period. `band` is the 95% interval of the first."""
    figure, axes = _single("", label, (_WIDTH, 3.2 + 0.1 * len(lines)))
    names = next(iter(lines.values())).index
    place, colours = np.arange(len(names)), [_BLUE, _ORANGE, _GREY, *colormaps["Dark2"](range(8))]
    for (name, values), colour in zip(lines.items(), colours, strict=False):
        axes.plot(
            place,
            values,
            "o-",
            ms=3,
            color=colour,
            label=visible(name)[:_LONGEST_LABEL].replace("$", r"\$"),
        )
    if band:
        axes.fill_between(place, *band, color=_BLUE, alpha=0.18, lw=0)
    ticks = place[:: 1 + len(place) // 7]
    axes.set_xticks(
        ticks, [visible(str(names[n])) for n in ticks], rotation=30, ha="right", parse_math=False
    )
    if is_share:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylim(bottom=0)
    _finish(axes)
    return figure


def _evened(counts: Floats | Ints) -> Floats:
    """Spread the records of a histogram's short bars over their neighbours."""
    heights, filled = counts.astype(float), np.flatnonzero(counts)
    within = slice(filled[0], filled[-1] + 1)
    pool = pools(counts[within])
    heights[within] = (np.bincount(pool, heights[within]) / np.bincount(pool))[pool]
    return heights


def _draw_points(axes: Axes, points: pd.DataFrame) -> None:
    values = points.to_numpy(dtype=float)
    if not values.size:
        axes.text(0.5, 0.5, "No model has any line.", ha="center")
        axes.set_axis_off()
        return
    # Coefficients are in their own units, so each row is shaded against its own largest.
    whole = np.array_equal(values, values.round())
    shades = values / np.abs(values).max(axis=None if whole else 1, keepdims=True)
    axes.imshow(shades, cmap="RdBu_r", vmin=-1.9, vmax=1.9, aspect="auto")
    for row, column in np.argwhere(values):
        axes.text(column, row, f"{values[row, column]:+.2g}", ha="center", va="center", size=9)
    axes.set_xticks(range(values.shape[1]), [f"{gamma:.3g}" for gamma in points.columns])
    axes.set_xlabel("Γ")
    _label_rows(axes, points.index)


def _label_rows(axes: Axes, names: pd.Index, longest: int = _LONGEST_LABEL) -> None:
    labels = [visible(str(name)) for name in names]
    # The end of a line holds its cut-off, so a long one loses its middle.
    half = longest // 2
    labels = [t if len(t) <= longest else f"{t[:half]}…{t[-half:]}" for t in labels]
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.5)


def _single(xlabel: str, ylabel: str, size: tuple[float, float] = _SQUARE) -> tuple[Figure, Axes]:
    figure = Figure(size, layout="constrained")
    return figure, figure.add_subplot(xlabel=xlabel, ylabel=ylabel)


def _as_percentages(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))


def _finish(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    # Above the axes, where no data can lie under it.
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, fontsize=9)
