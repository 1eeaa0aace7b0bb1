"""Compiled loops that fit thousands of tiny logistic regressions.

A candidate reads few lines, so most rows look alike to it. They are pooled by hashing first.
"""

import math
from typing import NamedTuple

import numpy as np

from riskscore._utils.compiled import kernel
from riskscore._utils.types import Floats, Ints

_CONVERGED = 1e-9
_EMPTY = -1


class Workspace(NamedTuple):
    """Working memory, so that no kernel allocates."""

    keys: Floats
    key_bits: Ints
    slots: Ints
    group: Ints
    first: Ints
    design: Floats
    mass: Floats  # Each group's weight: not adverse, then adverse.
    hessian: Floats
    vectors: Floats

    @classmethod
    def sized(cls, rows: int, lines: int) -> "Workspace":
        """Make room for fits of up to `lines` lines."""
        keys, size = np.zeros(rows), max(lines, 1) + 1
        return cls(
            keys=keys,
            key_bits=keys.view(np.int64),
            slots=np.full(1 << (2 * rows).bit_length(), _EMPTY),
            group=np.zeros(rows, dtype=np.int64),
            first=np.zeros(rows, dtype=np.int64),
            design=np.ones((rows, size)),
            mass=np.zeros((rows, 2)),
            hessian=np.zeros((size, size)),
            vectors=np.zeros((4, size)),
        )


@kernel
def group_rows(columns: Floats, factors: Floats, work: Workspace) -> int:
    """Group the rows by their value of `factors @ columns`, and return the number of groups."""
    keys, bits, slots, first = work.keys, work.key_bits, work.slots, work.first
    for row in range(len(keys)):
        keys[row] = 0.0
    for line in range(len(factors)):
        if factors[line] != 0:
            column, factor = columns[line], factors[line]
            for row in range(len(keys)):
                keys[row] += factor * column[row]

    count, mask, group = 0, len(slots) - 1, work.group
    for row in range(len(keys)):
        slot = (((bits[row] ^ (bits[row] >> 32)) * 0x2545F4914F6CDD1D) >> 36) & mask
        # A slot that an earlier call filled is stale unless its group points back to it.
        while 0 <= slots[slot] < count and work.mass[slots[slot], 0] == slot:
            if bits[first[slots[slot]]] == bits[row]:
                break
            slot = (slot + 1) & mask
        else:
            slots[slot], first[count], work.mass[count, 0] = count, row, slot
            count += 1
        group[row] = slots[slot]
    return count


@kernel
def weigh_groups(adverse: Ints, weights: Floats, groups: int, work: Workspace) -> None:
    """Add up each group's weight by outcome."""
    mass, group = work.mass, work.group
    for number in range(groups):
        mass[number, 0] = mass[number, 1] = 0.0
    for row in range(len(weights)):
        mass[group[row], adverse[row]] += weights[row]


@kernel
def _newton(theta: Floats, free: int, ridge: Floats, groups: int, work: Workspace) -> float:
    """Fit the first `free` entries of `theta` in place, and return the least loss."""
    design, mass, hessian = work.design, work.mass, work.hessian
    gradient, step = work.vectors[0], work.vectors[1]
    previous, length = np.inf, 1.0
    for _ in range(60):
        loss = 0.0
        for i in range(len(theta)):
            loss += ridge[i] * theta[i] * theta[i] / 2
            gradient[i] = ridge[i] * theta[i]
            for j in range(i):
                hessian[i, j] = 0.0
            hessian[i, i] = ridge[i]
        for row in range(groups):
            score = 0.0
            for i in range(len(theta)):
                score += design[row, i] * theta[i]
            tail = math.exp(-abs(score))
            total, likelier = mass[row, 0] + mass[row, 1], 1 / (1 + tail)
            loss += abs(score) * mass[row, 0 if score > 0 else 1] - total * math.log(likelier)
            slope = total * (likelier if score > 0 else tail * likelier) - mass[row, 1]
            curvature = total * (tail * likelier * likelier + 1e-13)
            for i in range(free):
                gradient[i] += slope * design[row, i]
                for j in range(i + 1):
                    hessian[i, j] += curvature * design[row, i] * design[row, j]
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
def fit_candidates(
    columns: Floats,
    adverse: Ints,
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

    A card is a row of points, and its scale is fitted. A support is a row of arbitrary distinct
    factors on its lines, and each line's coefficient is fitted. `limits` are the least and greatest
    scale, and a loss at which a candidate is given up. A row of `fits` holds the intercept, then
    the scale or the coefficients: the start going in, the last fit coming out.
    """
    least, greatest, cutoff = limits
    design, first, penalty = work.design, work.first, work.vectors[2]
    for number in range(len(candidates)):
        candidate = candidates[number]
        groups = group_rows(columns, candidate, work)
        size = 2 if are_cards else 1
        penalty[1] = 0.0
        for line in range(len(candidate)):
            if candidate[line] != 0 and are_cards:
                penalty[1] += ridge[line] * candidate[line] * candidate[line]
            elif candidate[line] != 0:
                for group in range(groups):
                    design[group, size] = columns[line, first[group]]
                penalty[size] = ridge[line]
                size += 1
        if are_cards:
            for group in range(groups):
                design[group, 1] = work.keys[first[group]]

        theta = fits[number, :size]
        for weighting in range(len(pool)):
            if losses[number] >= cutoff:
                break
            weigh_groups(adverse, pool[weighting], groups, work)
            fixed = are_cards and least == greatest
            loss = 0.0 if fixed else _newton(theta, size, penalty, groups, work)
            if fixed or (are_cards and not least <= theta[1] <= greatest):
                scale = greatest if theta[1] > greatest else least
                theta[0] *= scale / theta[1] if theta[1] > scale else 1.0
                theta[1] = scale
                loss = _newton(theta, size - 1, penalty, groups, work)
            if loss > losses[number]:
                losses[number] = loss
