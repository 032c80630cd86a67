"""Minimum-cost flow by the primal network simplex method.

The spanning tree is kept strongly feasible, which rules out cycling, and entering arcs come from a
block search (Ahuja, Magnanti and Orlin, "Network Flows", chapter 11). Costs are scaled to whole
numbers of some 12 digits or more, so that potentials never drift.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import lean_kernel

_NODE = np.dtype(
    [(name, np.int32) for name in ("parent", "arc", "depth", "child", "next", "previous")]
)
_AT_ZERO = 1
_IN_TREE = 0
_AT_CAPACITY = -1
_DEAR = 2**60
_NO_FLOW = 1e-10
_WORK_BETWEEN_POLLS = 5_000_000


class Flow(NamedTuple):
    """An optimal flow. `cost + potential[tail] - potential[head]` is an arc's reduced cost."""

    on_arc: Floats
    potential: Floats
    cost: float


class Basis(NamedTuple):
    """Where a solve ended: which arcs are empty, full or in the spanning tree."""

    state: Table
    tree: Table


class Network:
    """A network that is built up in blocks of nodes and arcs, and then solved.

    It may start from the `basis` of one with the same nodes and arcs, whatever their supplies,
    capacities and costs. The more alike the two are, the less work is left.
    """

    def __init__(self, basis: Basis | None = None) -> None:
        self._supplies: list[Floats] = []
        self._blocks: list[tuple[np.ndarray, ...]] = []
        self._nodes = self._arcs = 0
        self.basis = basis

    def nodes(self, count: int, supply: ArrayLike = 0.0) -> Ints:
        """Add nodes and return their numbers. A negative supply is a demand; all must sum to 0."""
        self._supplies.append(np.broadcast_to(np.asarray(supply, dtype=np.float64), count))
        self._nodes += count
        return np.arange(self._nodes - count, self._nodes)

    def arcs(
        self, tail: ArrayLike, head: ArrayLike, capacity: ArrayLike, cost: ArrayLike = 0.0
    ) -> slice:
        """Add arcs, broadcasting the arguments, and return where they are in `Flow.on_arc`.

        A capacity may be infinite, provided that no cycle of such arcs has a negative cost.
        """
        block = tuple(np.ravel(a) for a in np.broadcast_arrays(tail, head, capacity, cost))
        self._blocks.append(block)
        self._arcs += len(block[0])
        return slice(self._arcs - len(block[0]), self._arcs)

    def arrays(self) -> tuple[Floats, Ints, Ints, Floats, Floats]:
        """The nodes' supplies, and the arcs' tails, heads, capacities and costs."""
        tail, head, capacity, cost = (np.concatenate(c) for c in zip(*self._blocks, strict=True))
        return np.concatenate(self._supplies), tail, head, capacity, cost

    def solve(self, stop: Callable[[], bool] = lambda: False) -> Flow | None:
        """The cheapest flow that meets all supplies; None if there is none or `stop` said so.

        After more arcs are added, the next solve goes on from where this one ended.
        """
        count, (supply, tails, heads, capacities, costs) = self._nodes, self.arrays()
        highest = float(np.abs(costs).max(initial=0)) or 1.0
        scale = 2.0 ** math.floor(math.log2(2.0**59 / (highest * (count + 1))))
        # Each node has an arc to or from an added root, for what the tree cannot carry.
        own = np.arange(count)
        tail, head = (np.concatenate([own, ends]).astype(np.int32) for ends in (tails, heads))
        capacity = np.concatenate([np.full(count, np.inf), capacities])
        cost = np.concatenate([own, np.rint(costs * scale).astype(np.int64)])
        state, tree = np.full(len(tail), _AT_ZERO, dtype=np.int8), _star(count)
        if self.basis and len(self.basis.tree) == len(tree):
            state[: len(self.basis.state)], tree = self.basis.state, self.basis.tree.copy()
        state[(state == _IN_TREE) | np.isinf(capacity)] = _AT_ZERO
        state[capacity <= 0] = state[:count] = state[tree["arc"][:-1]] = _IN_TREE
        flow = np.where(state == _AT_CAPACITY, capacity, 0.0)
        excess = np.append(supply, 0) + np.bincount(head, flow, count + 1)
        excess -= np.bincount(tail, flow, count + 1)
        potential, order = np.zeros(count + 1, dtype=np.int64), np.argsort(-tree["depth"][:-1])
        _fit_tree(tail, head, capacity, cost, flow, state, tree, potential, excess, order)
        self.basis = Basis(state, tree)
        cursor = count
        while cursor >= 0:
            if stop():
                return None
            cursor = _pivot(tail, head, capacity, cost, flow, state, tree, potential, cursor)
        if flow[:count].sum() > 1e-7 * (1 + np.abs(supply).max(initial=0)):
            return None
        on_arc = flow[count:]
        return Flow(on_arc, (potential[:-1] - potential[0]) / scale, float(on_arc @ costs))


def _star(count: int) -> Table:
    tree = np.zeros(count + 1, dtype=_NODE)
    own = np.arange(count + 1)
    tree["parent"], tree["arc"], tree["depth"], tree["child"] = count, own, 1, -1
    tree["next"], tree["previous"] = np.where(own + 1 < count, own + 1, -1), own - 1
    tree[count] = (-1, -1, 0, 0, -1, -1)
    return tree


@lean_kernel
def _fit_tree(
    tail: Table,
    head: Table,
    capacity: Floats,
    cost: Ints,
    flow: Floats,
    state: Table,
    tree: Table,
    potential: Ints,
    excess: Floats,
    deepest_first: Ints,
) -> None:
    """Send each node's excess up the tree. Where its arc cannot take it, hang it from the root."""
    root = len(tree) - 1
    for node in deepest_first:
        arc = tree[node]["arc"]
        if arc >= root:
            sign = 1.0 if tail[arc] == node else -1.0
            wanted = sign * excess[node]
            flow[arc] = min(max(wanted, 0.0), capacity[arc])
            excess[tree[node]["parent"]] += sign * flow[arc]
            excess[node] -= sign * flow[arc]
            room = capacity[arc] - flow[arc] if sign > 0 else flow[arc]
            if room > 0 and abs(excess[node]) < _NO_FLOW:
                continue
            if capacity[arc] > 0:
                state[arc] = _AT_CAPACITY if flow[arc] > 0 else _AT_ZERO
            _rehang(tree, node, node, root, node)
        # From the root, at a cost above that of any path.
        if excess[node] < -_NO_FLOW:
            tail[node], head[node], cost[node], flow[node] = root, node, _DEAR, -excess[node]
        else:
            tail[node], head[node], cost[node], flow[node] = node, root, 0, max(excess[node], 0.0)
    for index in range(root - 1, -1, -1):
        node = deepest_first[index]
        arc, parent = tree[node]["arc"], tree[node]["parent"]
        potential[node] = potential[parent] + (cost[arc] if head[arc] == node else -cost[arc])
        tree[node]["depth"] = tree[parent]["depth"] + 1


@lean_kernel
def _pivot(
    tail: Table,
    head: Table,
    capacity: Floats,
    cost: Ints,
    flow: Floats,
    state: Table,
    tree: Table,
    potential: Ints,
    cursor: int,
) -> int:
    """Pivot for a while. Returns the arc at which to go on searching, or -1 at the optimum."""
    first = len(tree) - 1  # the arcs before it are the first tree's, and never enter again
    arcs = len(tail) - first
    block, work = max(16, int(math.sqrt(arcs))), 0
    while work < _WORK_BETWEEN_POLLS:
        entering, steepest, seen = -1, 0, 0
        while entering < 0 and seen < arcs:
            end = min(cursor + block, len(tail))
            for arc in range(cursor, end):
                slope = state[arc] * (cost[arc] + potential[tail[arc]] - potential[head[arc]])
                if slope < steepest:
                    entering, steepest = arc, slope
            seen += end - cursor
            cursor = end if end < len(tail) else first
        if entering < 0:
            return -1
        leaving, inner, outer = _push(tail, head, capacity, flow, state, tree, entering)
        work += seen
        if leaving >= 0:
            _rehang(tree, leaving, inner, outer, entering)
            reduced = cost[entering] + potential[tail[entering]] - potential[head[entering]]
            work += _shift(tree, potential, inner, reduced if inner == head[entering] else -reduced)
    return cursor


@lean_kernel
def _push(
    tail: Table,
    head: Table,
    capacity: Floats,
    flow: Floats,
    state: Table,
    tree: Table,
    entering: int,
) -> tuple[int, int, int]:
    """Send all that fits round the cycle of `entering`.

    Returns the node whose tree arc leaves (-1 for none), the end of `entering` below that node,
    and its other end.
    """
    first, second = int(tail[entering]), int(head[entering])
    if state[entering] == _AT_CAPACITY:
        first, second = second, first
    # Flow runs down to `first`, over `entering`, and up from `second`. Of the arcs that fill up,
    # the last in that order leaves.
    down, up = first, second
    down_room, up_room, down_node, up_node = capacity[entering], np.inf, -1, -1
    while down != up:
        if tree[down]["depth"] > tree[up]["depth"]:
            arc = tree[down]["arc"]
            room = flow[arc] if tail[arc] == down else capacity[arc] - flow[arc]
            if room < down_room:
                down_room, down_node = room, down
            down = tree[down]["parent"]
        else:
            arc = tree[up]["arc"]
            room = capacity[arc] - flow[arc] if tail[arc] == up else flow[arc]
            if room <= up_room:
                up_room, up_node = room, up
            up = tree[up]["parent"]
    on_up_side = up_room <= down_room
    amount, leaving = (up_room, up_node) if on_up_side else (down_room, down_node)
    if amount > 0:
        flow[entering] += state[entering] * amount
        for node, sent in ((first, -amount), (second, amount)):
            while node != down:
                arc = tree[node]["arc"]
                flow[arc] += sent if tail[arc] == node else -sent
                node = tree[node]["parent"]
    arc, fills = entering, state[entering] == _AT_ZERO
    if leaving >= 0:
        state[entering] = _IN_TREE
        arc = tree[leaving]["arc"]
        fills = (tail[arc] == leaving) == on_up_side
    state[arc], flow[arc] = (_AT_CAPACITY, capacity[arc]) if fills else (_AT_ZERO, 0.0)
    return (leaving, second, first) if on_up_side else (leaving, first, second)


@lean_kernel
def _rehang(tree: Table, top: int, node: int, parent: int, arc: int) -> None:
    """Cut off the subtree of `top`, and hang it by its `node` from `parent`."""
    while True:
        row = tree[node]
        old_parent, old_arc = row["parent"], row["arc"]
        if row["previous"] >= 0:
            tree[row["previous"]]["next"] = row["next"]
        else:
            tree[old_parent]["child"] = row["next"]
        if row["next"] >= 0:
            tree[row["next"]]["previous"] = row["previous"]
        sibling = tree[parent]["child"]
        row["parent"], row["arc"], row["previous"], row["next"] = parent, arc, -1, sibling
        if sibling >= 0:
            tree[sibling]["previous"] = node
        tree[parent]["child"] = node
        if node == top:
            return
        node, parent, arc = old_parent, node, old_arc


@lean_kernel
def _shift(tree: Table, potential: Ints, top: int, change: int) -> int:
    """Renew depths and potentials in the subtree of `top`. Returns its size."""
    node, size = top, 0
    while True:
        potential[node] += change
        tree[node]["depth"] = tree[tree[node]["parent"]]["depth"] + 1
        size += 1
        if tree[node]["child"] >= 0:
            node = tree[node]["child"]
            continue
        while node != top and tree[node]["next"] < 0:
            node = tree[node]["parent"]
        if node == top:
            return size
        node = tree[node]["next"]
