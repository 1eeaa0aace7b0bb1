"""The primal network simplex method, resumable after a change of costs or new arcs.

The oracle solves thousands of flow problems that differ only in their costs. General LP solvers
pay far more for each pivot, and transport libraries cannot resume from a basis.

Flows are integers, so conservation is exact and a strongly feasible tree cannot cycle.
"""

from typing import NamedTuple

import numpy as np

from riskscore.arrays import Floats, Ints
from riskscore.compiled import kernel

ROOT = 0
_NONE = -1


class Arcs(NamedTuple):
    """Arcs and their flow. `sense` is +1 where flow may rise, -1 where it may fall, else 0."""

    tail: Ints
    head: Ints
    capacity: Ints
    flow: Ints
    sense: Floats


class Tree(NamedTuple):
    """The basis: a spanning tree with linked lists of children, and each node's potential."""

    parent: Ints
    arc: Ints
    depth: Ints
    first_child: Ints
    next_sibling: Ints
    previous_sibling: Ints
    potential: Floats

    @classmethod
    def star(cls, nodes: int) -> "Tree":
        """Hang every node from the root, node i by arc i - 1."""
        number = np.arange(nodes)
        return cls(
            parent=np.where(number == ROOT, _NONE, ROOT),
            arc=number - 1,
            depth=np.minimum(number, 1),
            first_child=np.where(number == ROOT, 1, _NONE),
            next_sibling=np.where((number == ROOT) | (number == nodes - 1), _NONE, number + 1),
            previous_sibling=np.where(number <= 1, _NONE, number - 1),
            potential=np.zeros(nodes),
        )


@kernel
def run_simplex(arcs: Arcs, cost: Floats, tree: Tree, tolerance: float, most_pivots: int) -> int:
    """Pivot until no reduced cost is under `-tolerance`, or `most_pivots`; return the count."""
    tail, head, sense, potential = arcs.tail, arcs.head, arcs.sense, tree.potential
    child = tree.first_child[ROOT]
    while child != _NONE:
        _relabel(arcs, cost, tree, child)
        child = tree.next_sibling[child]

    count = len(cost)
    block = 16 + int(np.sqrt(count)) // 2
    start = 0
    for pivots in range(most_pivots):
        entering, steepest, scanned = _NONE, -tolerance, 0
        while entering == _NONE and scanned < count:
            stop = start + block if start + block < count else count
            for arc in range(start, stop):
                slope = sense[arc] * (cost[arc] + potential[tail[arc]] - potential[head[arc]])
                if slope < steepest:
                    entering, steepest = arc, slope
            scanned += stop - start
            start = stop if stop < count else 0
        if entering == _NONE:
            return pivots
        moved = _pivot(arcs, tree, entering)
        if moved != _NONE:
            _relabel(arcs, cost, tree, moved)
    return most_pivots


@kernel
def _pivot(arcs: Arcs, tree: Tree, entering: int) -> int:
    """Push flow round the entering arc's cycle. Return the top of the subtree that moved."""
    tail, capacity, flow, sense = arcs.tail, arcs.capacity, arcs.flow, arcs.sense
    parent, depth = tree.parent, tree.depth
    rising = sense[entering] > 0
    start = tail[entering] if rising else arcs.head[entering]
    end = arcs.head[entering] if rising else tail[entering]

    # Flow runs down from the apex to `start`, and up from `end`. Of the arcs that block it, the
    # last in that order leaves, which keeps the tree strongly feasible.
    down, down_room, down_block = start, capacity[entering], _NONE
    up, up_room, up_block = end, capacity[entering], _NONE
    while down != up:
        if depth[down] > depth[up]:
            arc = tree.arc[down]
            room = flow[arc] if tail[arc] == down else capacity[arc] - flow[arc]
            if room < down_room:
                down_room, down_block = room, down
            down = parent[down]
        else:
            arc = tree.arc[up]
            room = capacity[arc] - flow[arc] if tail[arc] == up else flow[arc]
            if room <= up_room:
                up_room, up_block = room, up
            up = parent[up]
    if up_block != _NONE and up_room <= down_room:
        step, cut, inside, outside = up_room, up_block, end, start
    else:
        step, cut, inside, outside = down_room, down_block, start, end

    if step > 0:
        flow[entering] += step if rising else -step
        for node, upward in ((start, -step), (end, step)):
            while node != up:
                flow[tree.arc[node]] += upward if tail[tree.arc[node]] == node else -upward
                node = parent[node]
    if cut == _NONE:
        sense[entering] = -sense[entering]
        return _NONE
    leaving = tree.arc[cut]
    sense[entering] = 0.0
    sense[leaving] = 0.0 if capacity[leaving] == 0 else 1.0 if flow[leaving] == 0 else -1.0
    _rehang(tree, inside, cut, outside, entering)
    return int(inside)


@kernel
def _rehang(tree: Tree, node: int, cut: int, new_parent: int, new_arc: int) -> None:
    """Hang `node` from `new_parent`, reversing the path from it up to `cut`."""
    parent, first_child = tree.parent, tree.first_child
    following, preceding = tree.next_sibling, tree.previous_sibling
    while True:
        old_parent, old_arc = parent[node], tree.arc[node]
        if preceding[node] == _NONE:
            first_child[old_parent] = following[node]
        else:
            following[preceding[node]] = following[node]
        if following[node] != _NONE:
            preceding[following[node]] = preceding[node]

        following[node], preceding[node] = first_child[new_parent], _NONE
        if following[node] != _NONE:
            preceding[following[node]] = node
        first_child[new_parent] = node
        parent[node], tree.arc[node] = new_parent, new_arc
        if node == cut:
            return
        node, new_parent, new_arc = old_parent, node, old_arc


@kernel
def _relabel(arcs: Arcs, cost: Floats, tree: Tree, top: int) -> None:
    """Recompute depth and potential for `top` and everything under it."""
    parent, potential, following = tree.parent, tree.potential, tree.next_sibling
    node = top
    while True:
        arc, above = tree.arc[node], parent[node]
        tree.depth[node] = tree.depth[above] + 1
        potential[node] = potential[above] + (cost[arc] if arcs.head[arc] == node else -cost[arc])
        if tree.first_child[node] != _NONE:
            node = tree.first_child[node]
            continue
        while node != top and following[node] == _NONE:
            node = parent[node]
        if node == top:
            return
        node = following[node]
