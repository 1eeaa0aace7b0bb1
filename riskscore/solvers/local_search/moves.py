"""Integer cards near real coefficients or near another card, ranked by a quadratic model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.coefficients.gaps import Grid
from riskscore.coefficients.region import Region
from riskscore.solvers.local_search.batch_fitter import BatchFitter
from riskscore.solvers.local_search.beam import SupportFit
from riskscore.solvers.local_search.quadratic import Quadratic

_MOST_PARTS = 20
_AHEAD = 1e3  # More than any two moves differ by.
_ROUNDING_SCALES = 40
_ROUNDING_WORK = 20_000  # Rows times cards that are fitted exactly in one step of rounding.


@dataclass(frozen=True)
class Batch:
    """Candidates, one a row, each with the start of its fit."""

    candidates: Floats
    fits: Floats

    def __len__(self) -> int:
        return len(self.candidates)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Batch":
        return Batch(self.candidates[rows], self.fits[rows])

    @classmethod
    def empty(cls, lines: int, fitted: int) -> "Batch":
        """Return a batch with no candidates."""
        return cls(np.zeros((0, lines)), np.zeros((0, fitted)))

    @classmethod
    def stacked(cls, batches: "list[Batch]") -> "Batch":
        """Put batches one after another."""
        return cls(np.vstack([b.candidates for b in batches]), np.vstack([b.fits for b in batches]))

    @classmethod
    def joined(cls, batches: "list[Batch]") -> "Batch":
        """Stack batches, keeping the first of any repeated candidate."""
        whole = cls.stacked(batches)
        return whole[_first_of_each(whole.candidates)]


def roundings(
    fitter: BatchFitter, region: Region, weights: Floats, fit: SupportFit, count: int
) -> tuple[Batch, Floats]:
    """Return the best few cards on a support, whatever rules they break, and their losses."""
    support = fit.support
    small, mass = fitter.collapsed(support, weights)
    model = small.quadratics.quadratic(mass, fit.point._replace(support=np.arange(len(support))))
    grid = region.grid[support]
    exact_fits = max(4, min(40, _ROUNDING_WORK // small.rows))

    found: dict[bytes, tuple[float, Floats, Floats]] = {}
    trials, best = _rescaled(fit.coefficients, grid, fitter.scale_range), np.inf
    while True:
        trials = trials[_first_of_each(trials)]
        curvature = ((trials @ model.cross) * trials).sum(axis=1)
        scales, values = _best_scales(curvature, trials @ model.linear, fitter.scale_range)
        chosen = np.argsort(values, kind="stable")[:exact_fits]
        batch = _batch(model, trials[chosen], scales[chosen])
        losses = small.fit_cards(batch.candidates, mass[None], batch.fits)
        for loss, points, theta in zip(losses.tolist(), batch.candidates, batch.fits, strict=True):
            found[points.tobytes()] = loss, points, theta
        if losses.min() >= best - 1e-7:
            break
        best, leaders = losses.min(), batch.candidates[np.argsort(losses, kind="stable")[:3]]
        steps = _small_steps(len(support))
        trials = grid.toward(leaders[:, None] + steps, steps).reshape(-1, len(support))

    ranked = sorted(found.values(), key=lambda entry: entry[0])[:count]
    cards = np.zeros((len(ranked), region.size))
    cards[:, support] = [points for _, points, _ in ranked]
    losses = np.array([loss for loss, *_ in ranked])
    return Batch(cards, np.array([theta for *_, theta in ranked])), losses


def neighbours(
    model: Quadratic, region: Region, card: Floats, scale_range: tuple[float, float], count: int
) -> Batch:
    """Return the most promising cards in the set that are a move or two from `card`.

    A base drops, nudges or rescales the card's points. One more line, old or new, then takes the
    points that suit that base best.
    """
    support = model.support
    points, grid = card[support], region.grid[support]
    unit = np.eye(len(support))
    sizes = _rescaled(points, grid, (0.0, np.inf))
    sizes = np.vstack([points, sizes[np.count_nonzero(sizes, axis=1) >= len(support) - 1]])
    sizes = sizes[_first_of_each(sizes)][:12]
    dropped = (sizes[:, None] * (1 - unit)).reshape(len(sizes) * len(support), len(support))
    nudged = [grid.toward(points + way * unit, way) for way in (1, -1)]
    bases = np.vstack([sizes, grid.toward(dropped, 1), *nudged])
    bases = bases[_first_of_each(bases)]

    overlap = bases @ model.cross
    curvature = (overlap[:, support] * bases).sum(axis=1, keepdims=True)
    linear = (bases @ model.linear[support])[:, None]
    held = np.zeros_like(overlap)
    held[:, support] = bases
    alone = np.maximum(curvature - overlap**2 / model.diagonal, 1e-300)
    scale = ((linear - overlap * model.linear / model.diagonal) / alone).clip(*scale_range)
    scale = np.where(curvature > 0, scale, np.clip(1.0, *scale_range))
    ideal = held + (model.linear / scale - overlap) / model.diagonal
    ideal = ideal.clip(region.lower, region.upper)

    new = np.stack([region.grid.toward(np.floor(ideal), -1), region.grid.toward(np.ceil(ideal), 1)])
    change = new - held
    scales, values = _best_scales(
        curvature + change * (2 * overlap + change * model.diagonal),
        linear + change * model.linear,
        scale_range,
    )
    lines = np.count_nonzero(bases, axis=1)[:, None] - (held != 0) + (new != 0)
    values[(lines > region.most_lines) | ((change == 0) & (np.arange(region.size) > 0))] = np.inf

    batches = [Batch.empty(region.size, 2)]
    for order in _varied_order(values.reshape(-1, region.size), count):
        side, base, line = np.unravel_index(order, values.shape)
        cards = held[base]
        cards[np.arange(len(cards)), line] = new[side, base, line]
        batches.append(_batch(model, cards, scales[side, base, line])[region.allows(cards)])
        if sum(map(len, batches)) >= count:
            break
    return Batch.joined(batches)[:count]


def _varied_order(values: Floats, count: int) -> Iterator[Ints]:
    """Yield the finite entries by value, in parts, but the best move of each of many lines first.

    The quadratic model misjudges some lines, and a few others would otherwise fill the list.
    """
    flat, lines = values.ravel(), values.shape[1]
    best_moves = values.argmin(axis=0) * lines + np.arange(lines)
    best_moves = best_moves[np.argsort(flat[best_moves], kind="stable")[: count // 2]]
    priority = flat.copy()
    priority[best_moves] -= _AHEAD
    size = min(3 * count, len(flat))
    for _ in range(_MOST_PARTS):  # Without rules the first is enough, so not all are sorted.
        part = np.argpartition(priority, size - 1)[:size]
        part = part[np.isfinite(priority[part])]
        if not len(part):
            return
        yield part[np.lexsort((part, priority[part]))]
        priority[part] = np.inf


def _rescaled(direction: Floats, grid: Grid, scale_range: tuple[float, float]) -> Floats:
    """Round at many scales, up to those at which the largest coefficients are cut off."""
    sizes = np.sort(np.abs(direction[direction != 0]))
    if not len(sizes):
        return grid.round(0 * direction[None])
    most = max(grid.upper.max(), -grid.lower.min())
    least_factor, greatest_factor = 0.6 / sizes[-1], (most + 0.5) / sizes[len(sizes) // 2]
    factors = np.concatenate([
        np.arange(most, 0, -max(1, most // 10)) / sizes[-1],
        least_factor * (greatest_factor / least_factor) ** np.linspace(1, 0, _ROUNDING_SCALES),
    ])  # fmt: skip
    factors = 1 / (1 / factors).clip(*scale_range)
    return grid.round(np.outer(factors, direction))


def _best_scales(
    curvature: Floats, linear: Floats, scale_range: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Minimise `curvature * scale² / 2 - linear * scale` over the range."""
    scales = np.where(curvature > 1e-200, linear / np.maximum(curvature, 1e-200), 0).clip(
        *scale_range
    )
    return scales, scales * (curvature * scales / 2 - linear)


def _batch(model: Quadratic, cards: Floats, scales: Floats) -> Batch:
    return Batch(cards, np.column_stack([model.level - scales * (cards @ model.mean), scales]))


@cache
def _small_steps(size: int) -> Floats:
    """Every change of one point on up to two lines, and of two points on one."""
    single = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    first, second = np.triu_indices(len(single))
    steps: Floats = single if size > 24 else single[first] + single[second]
    return steps


def _first_of_each(rows: Floats) -> Ints:
    """Return the first position of each distinct row of whole numbers, in order."""
    keys = (rows * np.sin(np.arange(1.0, rows.shape[1] + 1) ** 2)).sum(axis=1)
    return np.sort(np.unique(keys, return_index=True)[1])
