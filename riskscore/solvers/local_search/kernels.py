"""Compiled loops that fit thousands of tiny logistic regressions.

A candidate reads few lines, so most rows look alike to it, and are pooled first. Where its lines
take a few whole values, a small number tells a row's group. Otherwise that is found by hashing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskscore._utils.compiled import kernel, summing_kernel
from riskscore._utils.types import Bools, Codes, Floats, Ints
from riskscore.matrix.features import FeatureMatrix

_CONVERGED = 1e-9
_EMPTY = -1


class Table(NamedTuple):
    """The rows as the kernels read them.

    Attributes
    ----------
    codes, numbers, adverse
        Those of a `FeatureMatrix`, and the outcome as 0 or 1.
    source, ticks : (lines,)
        A line's block and, as bits, the codes at which it is `least` + 1. For a line per unit,
        `source` is the bitwise complement of its place in `numbers`.
    least, levels : (lines,)
        A line's least value, and how many whole steps from it reach all the others, plus one.
        `levels` is infinite where whole steps do not.
    """

    codes: Codes
    numbers: Floats
    adverse: Codes
    source: Ints
    ticks: NDArray[np.uint32]
    least: Floats
    levels: Floats

    @classmethod
    def of(cls, matrix: FeatureMatrix, adverse: Bools | Codes) -> "Table":
        """Describe a matrix whose coded lines may have been shifted, but not scaled."""
        (least, greatest), source = matrix.ends(), matrix.block.copy()
        source[matrix.per_unit] = ~np.arange(len(matrix.numbers))
        bits = np.packbits(matrix.values > least[:, None], axis=1, bitorder="little")
        levels, numbers = np.rint(greatest - least) + 1, np.asarray(matrix.numbers, np.float64)
        steps = numbers - least[matrix.per_unit, None]
        levels[matrix.per_unit[(steps != steps.round()).any(axis=1)]] = np.inf
        ticks = bits.view("<u4")[:, 0].astype(np.uint32)
        return cls(matrix.codes, numbers, adverse.astype(np.uint8), source, ticks, least, levels)


class Groups(NamedTuple):
    """Working memory, which holds the groups of the last candidate.

    Attributes
    ----------
    lines
        The candidate's lines come first.
    slot_of_row, slot, first
        Each row's slot; and each group's slot, and one of its rows.
    mass : (2, rows)
        Each group's weight: not adverse, then adverse.
    """

    lines: Ints
    slot_of_row: NDArray[np.uint32]
    slot: Ints
    first: Ints
    mass: Floats
    slot_mass: Floats
    keys: Floats
    key_bits: Ints
    buckets: Ints

    @classmethod
    def sized(cls, lines: int, rows: int) -> "Groups":
        """Make room for a table of this shape."""
        keys = np.zeros(rows)
        return cls(
            lines=np.zeros(lines, dtype=np.int64),
            slot_of_row=np.zeros(rows, dtype=np.uint32),
            slot=np.zeros(rows, dtype=np.int64),
            first=np.zeros(rows, dtype=np.int64),
            mass=np.zeros((2, rows)),
            slot_mass=np.zeros((rows, 2)),
            keys=keys,
            key_bits=keys.view(np.int64),
            buckets=np.full(1 << (2 * rows).bit_length(), _EMPTY),
        )


class Workspace(NamedTuple):
    """Working memory, so that no kernel allocates. `design` has a column for each group."""

    groups: Groups
    design: Floats
    by_group: Floats
    hessian: Floats
    by_variable: Floats
    row_losses: Floats

    @classmethod
    def sized(cls, table: Table, most_lines: int) -> "Workspace":
        """Make room for fits of up to so many lines."""
        lines, rows, size = len(table.source), len(table.adverse), max(most_lines, 1) + 1
        return cls(
            groups=Groups.sized(lines, rows),
            design=np.empty((size, rows)),  # Memory that no group reaches is never touched.
            by_group=np.zeros((3, rows)),
            hessian=np.zeros((size, size)),
            by_variable=np.zeros((3, size)),
            row_losses=np.zeros(rows),
        )


@kernel
def group_rows(table: Table, candidate: Floats, is_card: bool, groups: Groups) -> tuple[int, int]:
    """Group the rows by a card's total, or by their values on a support's lines.

    Return the numbers of lines and of groups.
    """
    size, slots = 0, 1.0
    for line in range(len(candidate)):
        points = candidate[line]
        if points != 0:
            # A branch-and-cut solver asks about fractional points too.
            levels = table.levels[line] if points == np.floor(points) else np.inf
            slots += (abs(points) if is_card else slots) * (levels - 1)
            groups.lines[size] = line
            size += 1
    if not slots <= len(groups.slot):  # A constant line after an uncoded one makes it NaN.
        return size, _hash_rows(table, candidate, is_card, groups.lines[:size], groups)

    slot_of_row, first, radix = groups.slot_of_row, groups.first, 1.0
    for row in range(len(slot_of_row)):
        slot_of_row[row] = 0
    for line in groups.lines[:size]:
        source, step = table.source[line], np.int32(candidate[line] if is_card else radix)
        shift = np.int32(max(-step * (table.levels[line] - 1), 0.0))
        if source >= 0:
            codes, ticks = table.codes[source], table.ticks[line]
            for row in range(len(codes)):  # Masked, the shift fits in narrower arithmetic.
                slot_of_row[row] += step * np.int32(ticks >> (codes[row] & 31) & 1) + shift
        else:
            values, least = table.numbers[~source], table.least[line]
            for row in range(len(values)):
                slot_of_row[row] += step * np.int32(values[row] - least) + shift
        radix *= table.levels[line]
    for slot in range(int(slots)):
        first[slot] = _EMPTY
    for row in range(len(slot_of_row)):
        first[slot_of_row[row]] = row
    count = 0
    for slot in range(int(slots)):
        groups.slot[count], first[count] = slot, first[slot]
        count += first[slot] != _EMPTY
    return size, count


@kernel
def _hash_rows(table: Table, candidate: Floats, is_card: bool, lines: Ints, groups: Groups) -> int:
    keys, bits, buckets, first = groups.keys, groups.key_bits, groups.buckets, groups.first
    for row in range(len(keys)):
        keys[row] = 0.0
    for line in lines:
        # A support's factors are arbitrary, so that their sum tells different rows apart.
        factor = candidate[line] if is_card else 2 + math.sin((line + 1.0) ** 2)
        source = table.source[line]
        if source >= 0:
            codes, ticks = table.codes[source], table.ticks[line]
            for row in range(len(keys)):
                keys[row] += factor * (ticks >> codes[row] & 1)
        else:
            values = table.numbers[~source]
            for row in range(len(keys)):
                keys[row] += factor * values[row]

    count, mask, bucket_of_group = 0, len(buckets) - 1, groups.slot
    for row in range(len(keys)):
        bucket = (((bits[row] ^ (bits[row] >> 32)) * 0x2545F4914F6CDD1D) >> 36) & mask
        # A bucket that an earlier call filled is stale unless its group points back to it.
        while 0 <= buckets[bucket] < count and bucket_of_group[buckets[bucket]] == bucket:
            if bits[first[buckets[bucket]]] == bits[row]:
                break
            bucket = (bucket + 1) & mask
        else:
            buckets[bucket], first[count], bucket_of_group[count] = count, row, bucket
            count += 1
        groups.slot_of_row[row] = buckets[bucket]
    for group in range(count):
        groups.slot[group] = group
    return count


@kernel
def weigh_groups(table: Table, weights: Floats, count: int, groups: Groups) -> None:
    """Add up each group's weight by outcome."""
    sums, slot = groups.slot_mass, groups.slot
    slot_of_row, adverse = groups.slot_of_row, table.adverse
    for group in range(count):
        sums[slot[group], 0] = sums[slot[group], 1] = 0.0
    for row in range(len(weights)):
        sums[slot_of_row[row], adverse[row]] += weights[row]
    for group in range(count):
        groups.mass[0, group], groups.mass[1, group] = sums[slot[group], 0], sums[slot[group], 1]


@summing_kernel
def _expand(theta: Floats, free: int, count: int, work: Workspace) -> float:
    """Return the loss, and put its derivatives in the first `free` variables in `work`."""
    design, mass, gradient = work.design, work.groups.mass, work.by_variable[0]
    scores, slopes, curvatures = work.by_group[0], work.by_group[1], work.by_group[2]
    for group in range(count):
        scores[group] = theta[0]
    for i in range(1, len(theta)):
        values, coefficient = design[i], theta[i]
        for group in range(count):
            scores[group] += coefficient * values[group]
    loss = 0.0
    for group in range(count):
        score, other, adverse = scores[group], mass[0, group], mass[1, group]
        tail = math.exp(-abs(score))
        total, likelier = other + adverse, 1 / (1 + tail)
        loss += abs(score) * (other if score > 0 else adverse) - total * math.log(likelier)
        slopes[group] = total * (likelier if score > 0 else tail * likelier) - adverse
        curvatures[group] = total * (tail * likelier * likelier + 1e-13)
    for i in range(free):
        values, total = design[i], 0.0
        for group in range(count):
            total += slopes[group] * values[group]
        gradient[i] = total
        for j in range(i + 1):
            others, total = design[j], 0.0
            for group in range(count):
                total += curvatures[group] * values[group] * others[group]
            work.hessian[i, j] = total
    return loss


@kernel
def _newton(theta: Floats, free: int, ridge: Floats, count: int, work: Workspace) -> float:
    """Fit the first `free` entries of `theta` in place, and return the least loss."""
    hessian, gradient, step = work.hessian, work.by_variable[0], work.by_variable[1]
    previous, length = np.inf, 1.0
    for _ in range(60):
        loss = _expand(theta, free, count, work)
        for i in range(len(theta)):
            loss += ridge[i] * theta[i] * theta[i] / 2
            gradient[i] += ridge[i] * theta[i]
            hessian[i, i] += ridge[i]
        if not loss <= previous:
            for i in range(free):
                theta[i] += 0.75 * length * step[i]
            length /= 4
            continue

        decrement = _solve(hessian, gradient, step, free)
        for i in range(free):
            theta[i] -= step[i]
        if decrement < _CONVERGED + 1e-5 * loss:
            return loss - decrement / 2
        previous, length = loss, 1.0
    return previous


@kernel
def _solve(hessian: Floats, gradient: Floats, step: Floats, size: int) -> float:
    """Solve by Cholesky's method, in place, and return `gradient @ step`."""
    decrement = 0.0
    for i in range(size):
        hessian[i, i] += 1e-9 * hessian[i, i]
        step[i] = gradient[i]
        for j in range(i + 1):
            for k in range(j):
                hessian[i, j] -= hessian[i, k] * hessian[j, k]
            if j < i:
                hessian[i, j] /= hessian[j, j]
                step[i] -= hessian[i, j] * step[j]
        hessian[i, i] = math.sqrt(hessian[i, i]) if hessian[i, i] > 0 else np.inf
        step[i] /= hessian[i, i]
        decrement += step[i] * step[i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            step[i] -= hessian[j, i] * step[j]
        step[i] /= hessian[i, i]
    return decrement


@kernel
def _note_row_losses(
    table: Table, theta: Floats, ridge: Floats, count: int, work: Workspace
) -> float:
    """Put each row's loss in `work.row_losses`, and return the ridge's penalty."""
    groups, penalty = work.groups, 0.0
    by_slot = groups.slot_mass  # It is free between two weighings.
    for group in range(count):
        score = theta[0]
        for i in range(1, len(theta)):
            score += theta[i] * work.design[i, group]
        loss = max(score, 0.0) + math.log(1 + math.exp(-abs(score)))
        by_slot[groups.slot[group], 0], by_slot[groups.slot[group], 1] = loss, loss - score
    for row in range(len(work.row_losses)):
        work.row_losses[row] = by_slot[groups.slot_of_row[row], table.adverse[row]]
    for i in range(len(theta)):
        penalty += ridge[i] * theta[i] * theta[i] / 2
    return penalty


@summing_kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@kernel
def _add_line(table: Table, line: int, points: float, rows: Ints, totals: Floats) -> None:
    source = table.source[line]
    if source >= 0:
        codes, ticks, least = table.codes[source], table.ticks[line], table.least[line]
        for place in range(len(rows)):
            totals[place] += points * (least + (ticks >> codes[rows[place]] & 1))
    else:
        values = table.numbers[~source]
        for place in range(len(rows)):
            totals[place] += points * values[rows[place]]


@kernel
def fit_candidates(
    table: Table,
    pool: Floats,
    candidates: Floats,
    are_cards: bool,
    limits: tuple[float, float, float],
    ridge: Floats,
    fits: Floats,
    losses: Floats,
    work: Workspace,
) -> None:
    """Fit each candidate under each weighting in `pool`, and keep its largest loss.

    A card is a row of points, and its scale is fitted. A support is a row of 0 and 1, and each
    line's coefficient is fitted. `limits` are the least and greatest scale, and a loss at which a
    candidate is given up. A row of `fits` holds the intercept, then the scale or the coefficients:
    the start going in, the last fit coming out.
    """
    least, greatest, cutoff = limits
    design, groups, penalty = work.design, work.groups, work.by_variable[2]
    for number in range(len(candidates)):
        candidate = candidates[number]
        lines, count = group_rows(table, candidate, are_cards, groups)
        size = 2 if are_cards else 1 + lines
        for i in range(size):
            penalty[i] = 0.0
            for group in range(count):
                design[i, group] = i == 0
        for place in range(lines):
            line, i = groups.lines[place], 1 if are_cards else 1 + place
            penalty[i] += ridge[line] * candidate[line] * candidate[line]
            _add_line(table, line, candidate[line], groups.first[:count], design[i])

        theta, last_penalty = fits[number, :size], np.inf
        for weighting in range(len(pool)):
            if losses[number] >= cutoff:
                break
            if (
                weighting
                and _dot(pool[weighting], work.row_losses) + last_penalty <= losses[number]
            ):
                continue  # A new fit could only lower the last one's loss.
            weigh_groups(table, pool[weighting], count, groups)
            fixed = are_cards and least == greatest
            loss = 0.0 if fixed else _newton(theta, size, penalty, count, work)
            if fixed or (are_cards and not least <= theta[1] <= greatest):
                scale = greatest if theta[1] > greatest else least
                theta[0] *= scale / theta[1] if theta[1] > scale else 1.0
                theta[1] = scale
                loss = _newton(theta, size - 1, penalty, count, work)
            if loss > losses[number]:
                losses[number] = loss
            if weighting + 1 < len(pool):
                last_penalty = _note_row_losses(table, theta, penalty, count, work)
