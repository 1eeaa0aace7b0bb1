"""Rows that are copies of each other, as after oversampling or in stacked imputations.

A value's surprise is minus the log of its share. Two rows are linked where the surprises of the
values that they share add up to more than chance would give among so many rows. Columns go
together in honest tables too, so links count only if linked rows almost never differ in outcome.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskscore._utils.types import Bools, Floats, Ints
from riskscore.data.study.records import Study
from riskscore.errors import naming, warn

_SCREENED_ROWS = 20_000
_MOST_SEARCHES = 12
_FINE = 2.3  # The mean surprise of a measurement: as much as ten equally common values have.
_SURE, _LIKELY = 4.0, 1.5  # Surprise beyond the log of the number of rows.
_LEAST_SHARE = 0.02
_FEWEST_EXPECTED = 8.0


def find_copies(study: Study) -> Ints | None:
    """Return a number for each row that its copies share, and warn, if there are many copies."""
    fate, count = study.untreated.astype(np.int64) + study.adverse, len(study.frame)
    if count > _SCREENED_ROWS:
        rows = np.random.default_rng(0).choice(count, _SCREENED_ROWS, replace=False)
        rows.sort()  # They are then read in the order of memory.
        if not _Links(study, rows).are_copies(fate[rows], _LEAST_SHARE * len(rows) / count / 2):
            return None
    links = _Links(study, np.arange(count))
    if not links.are_copies(fate, _LEAST_SHARE):
        return None
    numbers = links.clusters(fate)
    if numbers.max() < 10:
        return None
    warn(
        f"{count - numbers.max() - 1:,} of the {count:,} rows look like copies of others: they are "
        "too alike for chance, and have the same outcome. Copies are kept in one fold, and count "
        "for less as evidence. If rows were oversampled, the risks are too high: fit to the ",
        naming("original rows. If they repeat people, name those with {subjects}."),
    )
    return numbers


class _Links:
    """Pairs of rows that share many values, with the surprise of that."""

    def __init__(self, study: Study, rows: Ints) -> None:
        columns = []
        for column in study.schema:
            values = study.columns[column.name]
            cells = values.cat.codes if column.kind in ("text", "list") else values
            codes, counts = _tallied(np.asarray(cells)[rows])
            own = np.log(len(rows) / counts)
            columns.append((round(float(-own @ counts) / len(rows), 9), column.name, codes, own))
        columns = sorted(columns, key=lambda column: column[:2])
        self._codes = np.array([codes for _, _, codes, _ in columns], dtype=np.int32)
        self._surprises = [own for *_, own in columns]
        self._means = -np.array([mean for mean, *_ in columns])
        self._chance = float(np.log(len(rows)))
        self._pairs, self._surprise = np.empty((2, 0), dtype=np.int64), np.empty(0)
        if self._means.sum() > self._chance:  # A few yes/no columns tie honestly.
            self._search()

    def are_copies(self, fate: Ints, least_share: float) -> bool:
        """Tell whether there are many sure links, and far fewer discordant ones than by chance."""
        first, second = self._pairs[:, self._surprise > self._chance + _SURE]
        differs = 1 - np.bincount(fate) / len(fate)
        expected = (differs[fate[first]] + differs[fate[second]]).sum() / 2
        is_many = len(np.unique(second)) >= least_share * len(fate)
        is_concordant = (fate[first] != fate[second]).sum() <= 0.1 * expected
        return bool(is_many and is_concordant and expected >= _FEWEST_EXPECTED)

    def clusters(self, fate: Ints) -> Ints:
        """Join linked rows with the same fate. The numbers do not depend on the rows' order."""
        from scipy.sparse import coo_array, csgraph  # Slow to import, and seldom needed.

        first, second = self._pairs
        joins = (self._surprise > self._chance + _LIKELY) & (fate[first] == fate[second])
        graph = coo_array((joins[joins], (first[joins], second[joins])), shape=(len(fate),) * 2)
        count, cluster = csgraph.connected_components(graph, directed=False)
        least = np.full(count, len(fate))
        np.minimum.at(least, cluster, np.argsort(np.lexsort((fate, self._hashes(slice(None))))))
        return np.unique(least, return_inverse=True)[1][cluster]

    def _search(self) -> None:
        """Sort by all the columns, and by several sets of measurements, and pair neighbours."""
        is_fine = self._means >= _FINE
        fine, whole = np.flatnonzero(is_fine), self._hashes(slice(None))
        if not len(fine):
            # Where rows tie honestly, many more tie once a third of the columns are ignored.
            fewer = self._hashes(slice(len(is_fine) // 3, None))
            ties = [len(whole) - len(np.unique(key)) for key in (whole, fewer)]
            if not ties[0] or ties[1] > 1.5 * ties[0]:
                return
        keys, found = [whole], []
        for shift in range(min(len(fine), _MOST_SEARCHES) if len(self._means) > 1 else 0):
            turn = np.roll(fine, -(shift * max(len(fine) // _MOST_SEARCHES, 1)))
            enough = np.searchsorted(self._means[turn].cumsum(), self._chance + _LIKELY)
            keys.append(self._hashes(turn[: enough + 1]))
        for key in keys:
            order = np.argsort(key)
            if (is_tied := key[order][1:] == key[order][:-1]).any():
                order = order[np.append(is_tied, False) | np.append(False, is_tied)]
                order = order[np.lexsort((whole[order], key[order]))]
                found.append(
                    np.array([order[:-1], order[1:]])[:, key[order][1:] == key[order][:-1]]
                )
        if found:
            pairs = np.hstack(found)
            self._pairs = pairs[
                :, np.unique(pairs[0] * len(whole) + pairs[1], return_index=True)[1]
            ]
            self._surprise = self._shared_surprise(is_fine)

    def _shared_surprise(self, is_fine: Bools) -> Floats:
        """Count all columns for exact copies. For near ones, only measurements count.

        They must also share half of all that there is to share.
        """
        first, second = self._pairs
        (whole, shared, measured), is_exact = np.zeros((3, len(first))), np.ones(len(first), bool)
        for codes, surprises, counts in zip(self._codes, self._surprises, is_fine, strict=True):
            own, others = surprises[codes[first]], surprises[codes[second]]
            is_same = codes[first] == codes[second]
            whole += (own + others) / 2
            shared += own * is_same
            measured += own * is_same * counts
            is_exact &= is_same
        return np.where(is_exact, whole, measured * (2 * shared >= whole))

    def _hashes(self, columns: Ints | slice) -> Ints:
        hashes = np.zeros(self._codes.shape[1], dtype=np.int64)
        for codes in self._codes[columns]:
            hashes = hashes * 6364136223846793005 + codes  # It wraps around, as a hash should.
        return hashes


def _tallied(cells: NDArray[Any]) -> tuple[Ints, Ints]:
    """Return each cell's place among the distinct ones, and their counts."""
    if cells.dtype == np.int8 and cells.min() == 0 and cells.max() == 1:  # A flag needs no sort.
        return cells, np.array([len(cells) - (ones := np.count_nonzero(cells)), ones])
    return np.unique(cells, return_inverse=True, return_counts=True)[1:]
