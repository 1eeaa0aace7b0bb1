"""The primal network simplex method, resumable after a change of costs or new arcs.

The oracle solves thousands of flow problems that differ only in their costs. General LP solvers
pay far more for each pivot, and transport libraries cannot resume from a basis.

Flows are integers, so conservation is exact and a strongly feasible tree cannot cycle.

References
----------
Ahuja, Magnanti and Orlin (1993), "Network Flows", chapter 11.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskscore._utils.compiled import kernel
from riskscore._utils.types import Floats, Ints

ROOT = 0
_NONE = -1
# A round ends once the steepest slope has fallen to this share. The next lists the arcs that are
# within half of that slope of entering.
_ROUND = 0.3
_FIRST_MARGIN = 3  # The first lists those within so many tolerances.

Indices = NDArray[np.uint32]  # Numba checks a signed index for being negative at every use.


class Arcs(NamedTuple):
    """Arcs and their flow. `sense` is +1 where flow may rise, -1 where it may fall, else 0."""

    tail: Indices
    head: Indices
    capacity: Ints
    flow: Ints
    sense: NDArray[np.int8]


class Tree(NamedTuple):
    """The basis: a spanning tree, threaded in a ring in preorder, with each node's potential.

    A node's subtree has `size` nodes, and runs along the thread from the node to its `last`.
    """

    parent: Ints
    arc: Ints
    following: Indices
    preceding: Indices
    size: Ints
    last: Ints
    potential: Floats

    @classmethod
    def star(cls, nodes: int) -> "Tree":
        """Hang every node from the root, node i by arc i - 1."""
        number = np.arange(nodes)
        return cls(
            parent=np.where(number == ROOT, _NONE, ROOT),
            arc=number - 1,
            following=np.roll(number, -1).astype(np.uint32),
            preceding=np.roll(number, 1).astype(np.uint32),
            size=np.where(number == ROOT, nodes, 1),
            last=np.where(number == ROOT, nodes - 1, number),
            potential=np.zeros(nodes),
        )


def in_preorder(arcs: Arcs, tree: Tree) -> tuple[Arcs, Tree, Indices]:
    """Renumber the nodes along the thread, so that a subtree lies together in memory.

    Return the same arcs and tree, and each node's new number.
    """
    new = np.empty_like(tree.following)
    _count_along(tree.following, new)
    old = np.empty_like(new)
    old[new] = np.arange(len(new))
    parent, last = (new[nodes[old]].astype(np.int64) for nodes in (tree.parent, tree.last))
    parent[ROOT] = _NONE
    thread = new[tree.following[old]], new[tree.preceding[old]]
    renumbered = Tree(parent, tree.arc[old], *thread, tree.size[old], last, tree.potential[old])
    return arcs._replace(tail=new.take(arcs.tail), head=new.take(arcs.head)), renumbered, new


@kernel
def _count_along(following: Indices, place: Indices) -> None:
    node = np.uint32(ROOT)
    for count in range(len(following)):
        place[node], node = count, following[node]


class Shortlist(NamedTuple):
    """Working memory for arcs that may enter, each turned the way in which its flow may move.

    The copies lie side by side, so that the processor can price several at once.
    """

    arc: Indices
    start: Indices
    end: Indices
    cost: Floats

    @classmethod
    def sized(cls, arcs: int) -> "Shortlist":
        """Make room for every arc."""
        arc, start, end = np.empty((3, arcs), dtype=np.uint32)
        return cls(arc, start, end, np.empty(arcs))


@kernel
def run_simplex(
    arcs: Arcs, cost: Floats, tree: Tree, tolerance: float, most_pivots: int, listed: Shortlist
) -> int:
    """Pivot until no reduced cost is under `-tolerance`, or `most_pivots`; return the count.

    Each round works on a list of the arcs that are near to entering, until the steepest slope has
    fallen by some factor.
    """
    potential, following = tree.potential, tree.following
    potential[ROOT], node = 0.0, following[ROOT]
    while node != ROOT:
        arc = tree.arc[node]
        rise = cost[arc] if arcs.head[arc] == node else -cost[arc]
        potential[node], node = potential[tree.parent[node]] + rise, following[node]

    pivots, margin = 0, _FIRST_MARGIN * tolerance
    while pivots < most_pivots:
        count, steepest = np.uint64(0), 0.0
        for arc in range(len(cost)):
            reduced = cost[arc] + potential[arcs.tail[arc]] - potential[arcs.head[arc]]
            listed.arc[count] = arc
            count += np.uint64((arcs.sense[arc] * reduced < margin) & (arcs.sense[arc] != 0))
        for place in range(count):
            _copy_arc(arcs, cost, listed, place)
            steepest = min(steepest, _slope(listed, potential, place))
        if steepest >= -tolerance:
            break
        goal, left = min(_ROUND * steepest, -tolerance), most_pivots - pivots
        pivots += _pivot_among(arcs, cost, tree, listed, int(np.int64(count)), goal, left)
        margin = -goal / 2
    return pivots


@kernel
def _copy_arc(arcs: Arcs, cost: Floats, listed: Shortlist, place: int) -> None:
    """Fill in a place whose `arc` is set. An arc that may not move becomes a loop of no cost."""
    arc = listed.arc[place]
    sense, tail, head = arcs.sense[arc], arcs.tail[arc], arcs.head[arc]
    listed.start[place] = tail if sense > 0 else head
    listed.end[place] = tail if sense < 0 else head
    listed.cost[place] = sense * cost[arc]


@kernel
def _slope(listed: Shortlist, potential: Floats, place: int) -> float:
    """Return what a unit of flow costs on a listed arc."""
    return float(listed.cost[place] + potential[listed.start[place]] - potential[listed.end[place]])


@kernel
def _steepest(listed: Shortlist, potential: Floats, start: int, stop: int, goal: float) -> int:
    """Return the place of the steepest arc in a block, if it is steeper than `goal`."""
    steeper, chosen = 0, _NONE
    # Most blocks have no such arc, and a count needs no branch, so it runs on several at once.
    for place in range(np.uint64(start), np.uint64(stop)):
        steeper += _slope(listed, potential, place) < goal
    if steeper:
        for place in range(np.uint64(start), np.uint64(stop)):
            slope = _slope(listed, potential, place)
            if slope < goal:
                chosen, goal = int(np.int64(place)), slope
    return chosen


@kernel
def _pivot_among(
    arcs: Arcs, cost: Floats, tree: Tree, listed: Shortlist, count: int, goal: float, most: int
) -> int:
    """Pivot on the steepest arc of each block in turn, until none is steeper than `goal`."""
    block = 8 * (1 + len(tree.potential) // 400)  # Whole vectors, and more of them in a large tree.
    start, pivots, in_vain = 0, 0, 0
    while pivots < most and in_vain < count:
        stop = min(start + block, count)
        chosen = _steepest(listed, tree.potential, start, stop, goal)
        in_vain += stop - start
        start = stop if stop < count else 0
        if chosen == _NONE:
            continue
        entering = int(np.int64(listed.arc[chosen]))
        reduced = _slope(listed, tree.potential, chosen) * arcs.sense[entering]
        node, listed.arc[chosen] = _pivot(arcs, tree, entering)
        _copy_arc(arcs, cost, listed, chosen)
        if node != _NONE:
            _shift(tree, node, reduced if arcs.head[entering] == node else -reduced)
        pivots, in_vain = pivots + 1, 0
    return pivots


@kernel
def violations(arcs: Arcs, cost: Floats, potential: Floats, first: int, worst: Floats) -> float:
    """Measure how far the flow is from optimal.

    Return what the arcs before `first` would gain at their other bounds. Of the rest, put in
    `worst` the most that an arc into each node would gain for a unit of flow.
    """
    gain = 0.0
    for node in range(len(worst)):
        worst[node] = 0.0
    for arc in range(len(cost)):
        head = arcs.head[arc]
        slope = arcs.sense[arc] * (cost[arc] + potential[arcs.tail[arc]] - potential[head])
        if slope < 0 and arc < first:
            gain -= slope * arcs.capacity[arc]
        elif slope < 0:
            worst[head] = max(worst[head], -slope)
    return gain


@kernel
def _shift(tree: Tree, top: int, change: float) -> None:
    """Raise a subtree's potentials against those of the other nodes."""
    potential, following, preceding = tree.potential, tree.following, tree.preceding
    front, back, count = np.uint32(top), np.uint32(tree.last[top]), tree.size[top]
    if 2 * count > len(potential):  # Only differences matter, so change the smaller side.
        front, back = following[back], preceding[front]
        change, count = -change, len(potential) - count
    # Each step waits for memory, so the thread is followed from both ends at once.
    for _ in range(count // 2):
        potential[front] += change
        potential[back] += change
        front, back = following[front], preceding[back]
    if count % 2:
        potential[front] += change


@kernel
def _pivot(arcs: Arcs, tree: Tree, entering: int) -> tuple[int, int]:
    """Push flow round an arc's cycle. Return the top of the moved subtree, and the leaving arc."""
    tail, capacity, flow, sense = arcs.tail, arcs.capacity, arcs.flow, arcs.sense
    parent, size = tree.parent, tree.size
    rising = sense[entering] > 0
    # Signed, like the other node numbers: Numba would take a mixture for a float.
    ends = int(np.int64(tail[entering])), int(np.int64(arcs.head[entering]))
    start, end = ends if rising else (ends[1], ends[0])

    # Flow runs down from the apex to `start`, and up from `end`. Of the arcs that block it, the
    # last in that order leaves, which keeps the tree strongly feasible.
    down, down_room, down_block = start, capacity[entering], _NONE
    up, up_room, up_block = end, capacity[entering], _NONE
    while down != up:
        if size[down] < size[up]:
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
    apex = up
    if up_block != _NONE and up_room <= down_room:
        step, cut, inside, outside = up_room, up_block, end, start
    else:
        step, cut, inside, outside = down_room, down_block, start, end

    if step > 0:
        flow[entering] += step if rising else -step
        for node, upward in ((start, -step), (end, step)):
            while node != apex:
                flow[tree.arc[node]] += upward if tail[tree.arc[node]] == node else -upward
                node = parent[node]
    if cut == _NONE:
        sense[entering] = -sense[entering]
        return _NONE, entering
    leaving = tree.arc[cut]
    sense[entering] = 0
    sense[leaving] = 0 if capacity[leaving] == 0 else 1 if flow[leaving] == 0 else -1
    for node, change in ((parent[cut], -size[cut]), (outside, size[cut])):
        while node != apex:
            size[node] += change
            node = parent[node]
    _rehang(tree, inside, cut, outside, entering)
    return inside, leaving


@kernel
def _rehang(tree: Tree, top: int, cut: int, new_parent: int, new_arc: int) -> None:
    """Take off the subtree of `cut`, make `top` its top, and hang it from `new_parent`."""
    parent, size, last = tree.parent, tree.size, tree.last
    following, preceding = tree.following, tree.preceding
    before, after = preceding[cut], following[last[cut]]
    following[before], preceding[after] = after, before
    node = parent[cut]
    while node != _NONE and last[node] == last[cut]:
        last[node], node = before, parent[node]

    # Walking up from `top`, each node follows in the thread with what is left of its subtree:
    # the part before the child that was just placed, then the part after it.
    node, end, total = top, last[top], size[cut]
    before, after = preceding[top], following[end]
    above, arc, size_below = new_parent, new_arc, 0
    while True:
        old_parent, old_arc, old_size = parent[node], tree.arc[node], size[node]
        parent[node], tree.arc[node], size[node] = above, arc, total - size_below
        if node == cut:
            break
        next_before = preceding[old_parent]
        following[end], preceding[old_parent] = old_parent, end
        end = before
        if last[old_parent] != last[node]:
            following[end], preceding[after] = after, end
            end = last[old_parent]
            after = following[end]
        node, above, arc, size_below, before = old_parent, node, old_arc, old_size, next_before

    after = following[new_parent]
    following[new_parent], preceding[top] = top, new_parent
    following[end], preceding[after] = after, end
    node = cut
    while node != new_parent:
        last[node], node = end, parent[node]
    while node != _NONE and last[node] == new_parent:
        last[node], node = end, parent[node]
