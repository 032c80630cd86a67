"""Maximum flow from one source after another, each keeping what it has sent.

Flow follows shortest augmenting paths, found by distance labels (Ahuja, Magnanti and Orlin,
"Network Flows", section 7.4). Labels only rise, whichever source is sending, so all the sources
together cost one maximum flow. A node that is cut off from every sink is never searched again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chargeyard.solvers.toolkit.arrays import Floats, Ints, Table
from chargeyard.solvers.toolkit.jit import kernel, lean_kernel

Stop = Callable[[], bool]

# An arc with less room than this is full.
FULL = 1e-10
_WORK_BETWEEN_POLLS = 3_000_000
_CUT_OFF = 2**30


class Graph(NamedTuple):
    """Each arc and its mate, which points the other way, sorted by the node that they leave."""

    start: Table  # the arcs from node `v` are `start[v]` up to `start[v + 1]`
    head: Table
    mate: Table
    room: Floats  # what more each can carry


class _Labels(NamedTuple):
    distance: Table  # by node: never above the number of arcs to the nearest sink
    tally: Table  # by distance: the nodes that have it
    cursor: Table  # by node: the arc at which its search goes on
    path: Table
    queue: Table


def never() -> bool:
    """The `Stop` of a caller that can wait."""
    return False


def graph_of(nodes: int, tails: Ints, heads: Ints) -> tuple[Graph, Table]:
    """A graph with no room yet, and where each given arc is in it. A node's arcs keep order."""
    start = np.zeros(nodes + 1, dtype=np.int32)
    start[1:] = np.cumsum(np.bincount(tails, minlength=nodes) + np.bincount(heads, minlength=nodes))
    head, mate = np.empty((2, 2 * len(tails)), dtype=np.int32)
    graph = Graph(start, head, mate, np.zeros(len(head)))
    placed = np.empty(len(tails), dtype=np.int32)
    _place(graph, start.copy(), tails, heads, placed)
    return graph, placed


def send(graph: Graph, sources: Ints, amounts: Floats, wanted: Floats, stop: Stop) -> Floats:
    """Send up to `amounts` from `sources` in turn, to nodes that take up to `wanted`.

    Updates `graph.room` and `wanted`. Returns what each source has sent, also if stopped early.
    """
    nodes = len(wanted)
    labels = _Labels(*np.empty((5, nodes + 1), dtype=np.int32))
    left, turn = amounts.copy(), 0
    while turn < len(sources) and not stop():
        # Exact labels cost one pass over the graph, and save more once as much has been spent.
        _measure(graph, wanted, labels)
        work = min(4 * len(graph.head), max(_WORK_BETWEEN_POLLS, len(graph.head))) + 1_000
        turn = _send(graph, wanted, labels, sources, left, turn, work)
    return amounts - left


@kernel
def spread(graph: Graph, seeds: Ints, values: Floats, default: float, backward: bool) -> Floats:
    """By node, the value of the first seed that can send to it or, if `backward`, take from it."""
    nodes = len(graph.start) - 1
    found, seen = np.full(nodes, default), np.zeros(nodes, dtype=np.bool_)
    stack = np.empty(nodes, dtype=np.int32)
    for index, seed in enumerate(seeds):
        if seen[seed]:
            continue
        stack[0], seen[seed], size = seed, True, 1
        while size:
            size -= 1
            node = stack[size]
            found[node] = values[index]
            for arc in range(graph.start[node], graph.start[node + 1]):
                other = graph.head[arc]
                if not seen[other] and graph.room[graph.mate[arc] if backward else arc] > 1e-7:
                    stack[size], seen[other] = other, True
                    size += 1
    return found


@lean_kernel
def _place(graph: Graph, free: Table, tails: Ints, heads: Ints, placed: Table) -> None:
    """Fill in the arcs. At each node those that leave it come before the mates of the others."""
    for index, tail in enumerate(tails):
        placed[index] = free[tail]
        free[tail] += 1
    for index, head in enumerate(heads):
        arc, back = placed[index], free[head]
        free[head] += 1
        graph.head[arc], graph.head[back] = head, tails[index]
        graph.mate[arc], graph.mate[back] = back, arc


@lean_kernel
def _measure(graph: Graph, wanted: Floats, labels: _Labels) -> None:
    """Set each label to the true distance."""
    distance, queue, size = labels.distance, labels.queue, 0
    for node in range(len(wanted)):
        distance[node], labels.tally[node], labels.cursor[node] = _CUT_OFF, 0, graph.start[node]
        if wanted[node] > FULL:
            distance[node], queue[size] = 0, node
            size += 1
    done = 0
    while done < size:
        node = queue[done]
        done += 1
        labels.tally[distance[node]] += 1
        for arc in range(graph.start[node], graph.start[node + 1]):
            other = graph.head[arc]
            if distance[other] == _CUT_OFF and graph.room[graph.mate[arc]] > FULL:
                distance[other], queue[size] = distance[node] + 1, other
                size += 1


@lean_kernel
def _send(
    graph: Graph, wanted: Floats, labels: _Labels, sources: Ints, left: Floats, turn: int, work: int
) -> int:
    """Send from the sources, from `turn` on, until `work` is spent. Returns whose turn it is."""
    distance, path = labels.distance, labels.path
    while turn < len(sources):
        source = sources[turn]
        node, depth = source, 0
        while left[turn] > FULL and distance[source] != _CUT_OFF:
            if wanted[node] > FULL:
                amount = push(graph, path, depth, min(left[turn], wanted[node]))
                left[turn] -= amount
                wanted[node] -= amount
                if work < 0:
                    return turn
                node, depth, work = source, 0, work - depth
                continue
            arc = _downhill(graph, labels, node)
            if arc >= 0:
                path[depth], node = arc, graph.head[arc]
                depth += 1
            else:
                work -= graph.start[node + 1] - graph.start[node]
                if not _relabel(graph, labels, node):
                    _cut_off(graph, labels, source)
                depth = max(depth - 1, 0)
                node = graph.head[path[depth - 1]] if depth else source
        turn += 1
    return turn


@lean_kernel
def push(graph: Graph, path: Table, depth: int, amount: float) -> float:
    """Send as much of `amount` as fits along the first `depth` arcs of `path`, and return that."""
    for step in range(depth):
        amount = min(amount, graph.room[path[step]])
    for step in range(depth):
        graph.room[path[step]] -= amount
        graph.room[graph.mate[path[step]]] += amount
    return amount


@lean_kernel
def _downhill(graph: Graph, labels: _Labels, node: int) -> int:
    """The next arc with room from `node` to one that is a step nearer to a sink, or -1."""
    nearer = labels.distance[node] - 1
    for arc in range(labels.cursor[node], graph.start[node + 1]):
        if graph.room[arc] > FULL and labels.distance[graph.head[arc]] == nearer:
            labels.cursor[node] = arc
            return arc
    return -1


@lean_kernel
def _relabel(graph: Graph, labels: _Labels, node: int) -> bool:
    """Raise the label of `node`. False if it was the last at its distance: no path crosses that."""
    if labels.tally[labels.distance[node]] == 1:
        return False
    labels.tally[labels.distance[node]] -= 1
    nearest = _CUT_OFF
    for arc in range(graph.start[node], graph.start[node + 1]):
        if graph.room[arc] > FULL and labels.distance[graph.head[arc]] + 1 < nearest:
            nearest, labels.cursor[node] = labels.distance[graph.head[arc]] + 1, arc
    labels.distance[node] = nearest if nearest < len(graph.start) - 1 else _CUT_OFF
    if labels.distance[node] != _CUT_OFF:
        labels.tally[nearest] += 1
    return True


@lean_kernel
def _cut_off(graph: Graph, labels: _Labels, source: int) -> None:
    """Mark `source`, which can reach no sink, and with it all that it can reach."""
    distance, stack = labels.distance, labels.queue
    labels.tally[distance[source]] -= 1
    stack[0], distance[source], size = source, _CUT_OFF, 1
    while size:
        size -= 1
        node = stack[size]
        for arc in range(graph.start[node], graph.start[node + 1]):
            other = graph.head[arc]
            if graph.room[arc] > FULL and distance[other] != _CUT_OFF:
                labels.tally[distance[other]] -= 1
                stack[size], distance[other] = other, _CUT_OFF
                size += 1
