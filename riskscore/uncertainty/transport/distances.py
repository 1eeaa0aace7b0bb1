"""The distances between sites, and the scan of all arcs for those worth taking in."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskscore._utils.compiled import kernel
from riskscore._utils.threads import blas_threads_for
from riskscore._utils.types import Floats, Ints, Singles

_MOST_STORED_DISTANCES = 24_000_000
_FEWEST_DISTANCES_FOR_THREADS = 8_000_000
_TILE = 512  # Sources whose coordinates stay in the processor's cache together.
_STRIPS = 4  # Pricing offers each site its best arc into each of this many strips of sites.
_SINGLE_ERROR = 2.0**-23
_UNDERFLOW = 1e-36  # Near this, single precision loses more than its usual share.


@dataclass(frozen=True)
class Pricing:
    """Promising arcs, and by how much each sink's worst arc breaks φ ≤ ψ + τ·distance."""

    sources: Ints
    sinks: Ints
    violation: Floats


class Distances:
    """Distances from untreated sites (sources) to treated sites (sinks).

    A scan reads lower bounds on the squared distances, in single precision, and measures exactly
    the few arcs that they do not rule out. The bounds are stored while they are few. Otherwise
    each scan recomputes them tile by tile.
    """

    def __init__(self, sources: Floats, sinks: Floats, norm: float, threads: int = 1) -> None:
        self.sources = np.ascontiguousarray(sources)
        self.sinks = np.ascontiguousarray(sinks)
        self.norm = float(norm)
        count = len(sources) * len(sinks)
        self._threads = threads if count >= _FEWEST_DISTANCES_FOR_THREADS else 1
        self._stored: dict[tuple[int, int, int], Singles] | None = (
            {} if count <= _MOST_STORED_DISTANCES else None
        )
        self._width = min(_TILE, -(-len(sources) // _STRIPS))
        self._unit = self.diameter or 1.0
        centre = np.median(self.sinks, axis=0)
        self._left, self._right = ((x - centre) / self._unit for x in (self.sinks, self.sources))
        if self.norm == 2:
            self._left, self._right = _factors_of_squares(self._left, self._right)

    @cached_property
    def diameter(self) -> float:
        """A length that no distance exceeds."""
        extent = np.ptp(np.vstack([self.sources, self.sinks]), axis=0)
        return float(np.linalg.norm(extent, self.norm)) if extent.size else 0.0

    def between(self, sources: Ints, sinks: Ints) -> Floats:
        """Return the length of each arc."""
        lengths = np.zeros(len(sources))
        for start in range(0, len(sources) if self.sources.size else 0, 8192):
            part = slice(start, start + 8192)
            steps = self.sources[sources[part]] - self.sinks[sinks[part]]
            lengths[part] = np.linalg.norm(steps, self.norm, axis=1)
        return lengths

    def price(self, source_value: Floats, sink_value: Floats, tau: float, slack: float) -> Pricing:
        """Scan every arc's reduced cost, `tau * distance + source_value - sink_value`.

        Each site's cheapest arcs come back, where their reduced cost is under `slack`.
        """
        shape = (_STRIPS, len(self.sinks)), (_STRIPS, len(self.sources))
        sink_cost, source_cost = (np.full(size, slack) for size in shape)
        best_source, best_sink = (np.full(size, -1) for size in shape)
        sink_edges = [len(self.sinks) * strip // _STRIPS for strip in range(_STRIPS + 1)]

        def scan(sink_strip: int) -> None:
            rows = slice(sink_edges[sink_strip], sink_edges[sink_strip + 1])
            words = np.zeros(_TILE // 8 + 1, dtype=np.uint64)
            for number, start in enumerate(range(0, len(self.sources), self._width)):
                columns, strip = slice(start, start + self._width), number % _STRIPS
                _keep_cheapest(
                    self._squares(rows, columns),
                    (tau, tau * self._unit, self.norm),
                    _Side(
                        self.sources[columns],
                        source_value[columns],
                        source_cost[sink_strip, columns],
                        best_sink[sink_strip, columns],
                        start,
                    ),
                    _Side(
                        self.sinks[rows],
                        sink_value[rows],
                        sink_cost[strip, rows],
                        best_source[strip, rows],
                        rows.start,
                    ),
                    (words.view(np.uint8), words),
                )

        if self._threads > 1:
            with blas_threads_for(0), ThreadPoolExecutor(self._threads) as pool:
                list(pool.map(scan, range(_STRIPS)))
        else:
            for sink_strip in range(_STRIPS):
                scan(sink_strip)
        of_sinks, of_sources = np.nonzero(best_source >= 0), np.nonzero(best_sink >= 0)
        return Pricing(
            sources=np.concatenate([best_source[of_sinks], of_sources[1]]),
            sinks=np.concatenate([of_sinks[1], best_sink[of_sources]]),
            violation=np.maximum(-sink_cost.min(axis=0), 0.0),
        )

    def _squares(self, sinks: slice, sources: slice) -> Singles:
        """Return lower bounds on some squared distances, in units of the diameter."""
        key = sinks.start, sinks.stop, sources.start
        if self._stored is not None and key in self._stored:
            return self._stored[key]
        left, right = self._left[sinks], self._right[sources]
        block = np.empty((len(left), len(right)), dtype=np.float32)
        if self.norm == 2:
            np.matmul(left, right.T, out=block)
        else:
            _fill_squares(
                left, np.ascontiguousarray(right.T), self.norm, np.empty(len(right)), block
            )
        if self._stored is not None:
            self._stored[key] = block
        return block


def _factors_of_squares(left: Floats, right: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
    """Write |a - b|² as one product, less the most that rounding can add to it."""
    kept = 1 - 2 * (left.shape[1] + 6) * _SINGLE_ERROR
    left_squares, right_squares = (kept * np.einsum("ij,ij->i", x, x) for x in (left, right))
    return (
        np.column_stack([-2 * left, left_squares - _UNDERFLOW, np.ones(len(left))]).astype(
            np.float32
        ),
        np.column_stack([right, np.ones(len(right)), right_squares]).astype(np.float32),
    )


@kernel
def _fill_squares(sinks: Floats, tile: Floats, norm: float, row: Floats, block: Singles) -> None:
    """Do the same for the norms 1 and infinity. `row` is working memory."""
    for sink in range(len(sinks)):
        for source in range(len(row)):
            row[source] = 0.0
        for axis in range(len(tile)):
            here, there = sinks[sink, axis], tile[axis]
            for source in range(len(row)):
                step = abs(there[source] - here)
                row[source] = row[source] + step if norm == 1 else max(row[source], step)
        for source in range(len(row)):
            block[sink, source] = row[source] * row[source] * (1 - _SINGLE_ERROR) - _UNDERFLOW


class _Side(NamedTuple):
    """Some sites from number `start` on, with the `cost` and `partner` of each one's best arc."""

    coordinates: Floats
    value: Floats
    cost: Floats
    partner: Ints
    start: int


@kernel
def _keep_cheapest(
    squares: Singles,
    factors: tuple[float, float, float],
    sources: _Side,
    sinks: _Side,
    memory: tuple[NDArray[np.uint8], NDArray[np.uint64]],
) -> None:
    """Improve each site's best arc. Arcs are flagged without a branch, and read eight at a time."""
    (tau, tau_of_unit, norm), (flags, words), width = factors, memory, squares.shape[1]
    for sink in range(len(squares)):
        row, value, cheapest = squares[sink], sinks.value[sink], sinks.cost[sink]
        for source in range(width):
            room = max(cheapest, sources.cost[source]) + value - sources.value[source]
            flags[source] = (room > 0) & (tau_of_unit**2 * row[source] < room * room)
        for word in range((width + 7) // 8):
            for source in range(8 * word, min(8 * word + 8, width) if words[word] else 0):
                room = max(cheapest, sources.cost[source]) + value - sources.value[source]
                if room <= 0 or tau_of_unit**2 * row[source] >= room * room:
                    continue
                length = _length(sources.coordinates[source], sinks.coordinates[sink], norm)
                reduced = tau * length + sources.value[source] - value
                if reduced < cheapest:
                    cheapest, sinks.partner[sink] = reduced, sources.start + source
                if reduced < sources.cost[source]:
                    sources.cost[source], sources.partner[source] = reduced, sinks.start + sink
        sinks.cost[sink] = cheapest


@kernel
def _length(here: Floats, there: Floats, norm: float) -> float:
    length = 0.0
    for axis in range(len(here)):
        step = abs(here[axis] - there[axis])
        length = (
            length + step * step if norm == 2 else length + step if norm == 1 else max(length, step)
        )
    return math.sqrt(length) if norm == 2 else length
