"""The places between which weight moves, and the distances between them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from riskscore._utils.compiled import kernel
from riskscore._utils.distinct import distinct_rows
from riskscore._utils.stopping import Checkpoint
from riskscore._utils.types import Floats, Ints

_CLUSTERING_ROUNDS = 4
_MOST_STORED_DISTANCES = 12_000_000
_FEWEST_DISTANCES_FOR_THREADS = 2_000_000
_TILE = 512  # Sources whose coordinates stay in the processor's cache together.
_STRIPS = 4  # Pricing offers each site its best arc into each of this many strips of sites.


@dataclass(frozen=True)
class Sites:
    """Distinct covariate values of one arm, and the site of each of its rows."""

    coordinates: Floats
    of_row: Ints

    @classmethod
    def exact(cls, covariates: Floats) -> "Sites":
        """Give rows with the same covariates one site."""
        first, group = distinct_rows(covariates)
        return cls(covariates[first], group)

    def __len__(self) -> int:
        return len(self.coordinates)

    def clustered(
        self, count: int, frequency: Floats, random_state: int | None, checkpoint: Checkpoint
    ) -> "Sites":
        """Replace the sites by the centres of at most `count` clusters, found by k-means.

        scikit-learn's own k-means cannot be stopped at a time limit.
        """
        from sklearn.metrics import pairwise_distances_argmin

        if count >= len(self):
            return self
        points, mass = self.coordinates, np.bincount(self.of_row, frequency)
        centres = points[
            np.random.default_rng(random_state).choice(len(self), count, replace=False)
        ]
        cluster = np.zeros(len(self), dtype=np.int64)
        for _ in range(_CLUSTERING_ROUNDS):
            for start in range(0, len(self), 8192):
                checkpoint()
                part = slice(start, start + 8192)
                cluster[part] = pairwise_distances_argmin(points[part], centres)
            cluster = np.unique(cluster, return_inverse=True)[1]
            members = sparse.csr_array((mass, (cluster, np.arange(len(self)))))
            centres = members @ points / members.sum(axis=1)[:, None]
        return Sites(centres, cluster[self.of_row])


@dataclass(frozen=True)
class Pricing:
    """Promising arcs, and by how much each sink's worst arc breaks φ ≤ ψ + τ·distance."""

    sources: Ints
    sinks: Ints
    violation: Floats


class Distances:
    """Distances from untreated sites (sources) to treated sites (sinks).

    The matrix is stored while it is small. Otherwise each pass recomputes it tile by tile.
    """

    def __init__(self, sources: Floats, sinks: Floats, norm: float, threads: int = 1) -> None:
        self.sources = np.ascontiguousarray(sources)
        self.sinks = np.ascontiguousarray(sinks)
        self.norm = float(norm)
        count = len(sources) * len(sinks)
        self._threads = threads if count >= _FEWEST_DISTANCES_FOR_THREADS else 1
        self._stored: dict[tuple[int, int], Floats] | None = (
            {} if count <= _MOST_STORED_DISTANCES else None
        )
        width = min(_TILE, -(-len(sources) // _STRIPS))
        self._tiles = [
            (start, np.ascontiguousarray(self.sources[start : start + width].T))
            for start in range(0, len(sources), width)
        ]

    @property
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
        sink_edges = np.linspace(0, len(self.sinks), _STRIPS + 1).astype(int)

        def scan(sink_strip: int) -> None:
            rows = slice(sink_edges[sink_strip], sink_edges[sink_strip + 1])
            for number, (start, tile) in enumerate(self._tiles):
                columns, strip = slice(start, start + tile.shape[1]), number % _STRIPS
                _keep_cheapest(
                    self._block((sink_strip, number), tile, rows),
                    tau,
                    (source_value[columns], source_cost[sink_strip, columns]),
                    (sink_value[rows], sink_cost[strip, rows]),
                    (best_source[strip, rows], best_sink[sink_strip, columns]),
                    (start, rows.start),
                )

        if self._threads > 1:
            with ThreadPoolExecutor(self._threads) as pool:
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

    def _block(self, key: tuple[int, int], tile: Floats, rows: slice) -> Floats:
        if self._stored is not None and key in self._stored:
            return self._stored[key]
        block = np.empty((rows.stop - rows.start, tile.shape[1]))
        _fill_distances(tile, self.sinks[rows], self.norm, block)
        if self._stored is not None:
            self._stored[key] = block
        return block


@kernel
def _fill_distances(tile: Floats, sinks: Floats, norm: float, block: Floats) -> None:
    dimensions, width = tile.shape
    for sink in range(len(sinks)):
        row = block[sink]
        for source in range(width):
            row[source] = 0.0
        for axis in range(dimensions):
            here, there = sinks[sink, axis], tile[axis]
            if norm == 2:
                for source in range(width):
                    row[source] += (there[source] - here) * (there[source] - here)
            elif norm == 1:
                for source in range(width):
                    row[source] += abs(there[source] - here)
            else:
                for source in range(width):
                    step = abs(there[source] - here)
                    row[source] = step if step > row[source] else row[source]
        if norm == 2:
            for source in range(width):
                row[source] = np.sqrt(row[source])


@kernel
def _keep_cheapest(
    block: Floats,
    tau: float,
    sources: tuple[Floats, Floats],
    sinks: tuple[Floats, Floats],
    partners: tuple[Ints, Ints],
    offsets: tuple[int, int],
) -> None:
    (source_value, source_cost), (sink_value, sink_cost) = sources, sinks
    best_source, best_sink = partners
    for sink in range(block.shape[0]):
        row, value, cheapest = block[sink], sink_value[sink], sink_cost[sink]
        for source in range(block.shape[1]):
            reduced = tau * row[source] + source_value[source] - value
            if reduced < cheapest:
                cheapest = reduced
                best_source[sink] = offsets[0] + source
            if reduced < source_cost[source]:
                source_cost[source] = reduced
                best_sink[source] = offsets[1] + sink
        sink_cost[sink] = cheapest
