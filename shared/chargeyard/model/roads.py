"""How far each vehicle on the road is from each station."""

import math
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chargeyard.model.routing import Routing

_REMEMBERED_DISTANCES = 20_000_000
# By the identity of a living problem, so that a solver's searches also serve the checker.
_MAPS: dict[int, "RoadMap"] = {}


def distances_km(routing: Routing) -> list[Mapping[str, float]]:
    """For each vehicle, km by station id: its own table, or shortest paths from its node."""
    return [
        _FromNode(road_map(routing), vehicle.node) if vehicle.node else vehicle.distances_km
        for vehicle in routing.vehicles
    ]


def road_map(routing: Routing) -> "RoadMap":
    """The road graph of a problem in which some vehicle gives its node."""
    if id(routing) not in _MAPS:
        _MAPS[id(routing)] = RoadMap(routing)
        weakref.finalize(routing, _MAPS.pop, id(routing))
    return _MAPS[id(routing)]


class RoadMap:
    """Shortest paths from the vehicles' nodes, the origins, to the stations.

    One search finds every origin's nearest station that has an outlet. Other distances take a
    search from each station or from each origin, whichever are fewer, and are found on demand.
    """

    def __init__(self, routing: Routing) -> None:
        from scipy.sparse.csgraph import dijkstra

        nodes, graph = _graph(routing)
        origins = sorted({vehicle.node for vehicle in routing.vehicles if vehicle.node})
        self.origins = {node: number for number, node in enumerate(origins)}
        self.stations = {station.id: number for number, station in enumerate(routing.stations)}
        starts = np.array([nodes[node] for node in origins], dtype=np.int64)
        ends = np.array([nodes[s.node or s.id] for s in routing.stations], dtype=np.int64)
        backwards = graph.T.tocsr()
        self.by_station = len(ends) <= len(starts)
        self._graph, self._sources, self._targets = (
            (backwards, ends, starts) if self.by_station else (graph, starts, ends)
        )
        self._found: dict[int, NDArray[np.float64]] = {}

        self.nearest, self.nearest_km = np.full(len(starts), -1), np.full(len(starts), math.inf)
        if serving := {int(ends[n]): n for n, s in enumerate(routing.stations) if s.outlets}:
            km, _, source = dijkstra(backwards, True, list(serving), True, min_only=True)
            self.nearest[:] = [serving.get(node, -1) for node in source[starts].tolist()]
            self.nearest_km[:] = km[starts]

    @property
    def searches(self) -> int:
        """How many searches find every distance."""
        return len(self._sources)

    def search(self, number: int) -> NDArray[np.float64]:
        """If `by_station`, km to this station by origin; else km from this origin by station."""
        from scipy.sparse.csgraph import dijkstra

        if (km := self._found.get(number)) is None:
            km = np.asarray(dijkstra(self._graph, indices=self._sources[number])[self._targets])
            if len(self._found) * len(km) < _REMEMBERED_DISTANCES:
                self._found[number] = km
        return km

    def km(self, origin: int, station: int) -> float:
        """The length of the shortest path; infinite if there is none."""
        if self.nearest[origin] == station:
            return float(self.nearest_km[origin])
        source, target = (station, origin) if self.by_station else (origin, station)
        return float(self.search(source)[target])


class _FromNode(Mapping[str, float]):
    """The km from one node to each station that a road leads to."""

    def __init__(self, roads: RoadMap, node: str) -> None:
        self._roads, self._origin = roads, roads.origins[node]

    def __getitem__(self, station_id: str) -> float:
        km = self._roads.km(self._origin, self._roads.stations[station_id])
        if km == math.inf:
            raise KeyError(station_id)
        return km

    def __iter__(self) -> Iterator[str]:
        return (station_id for station_id in self._roads.stations if station_id in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _graph(routing: Routing) -> tuple[dict[str, int], Any]:
    """Each node's number, and the sparse matrix of the shortest road from one to another."""
    from scipy.sparse import csr_array

    nodes: dict[str, int] = {}
    tails = np.array([nodes.setdefault(road.from_node, len(nodes)) for road in routing.roads])
    heads = np.array([nodes.setdefault(road.to_node, len(nodes)) for road in routing.roads])
    km = np.array([road.distance_km for road in routing.roads], dtype=np.float64)
    both = np.array([not road.one_way for road in routing.roads])
    arcs = np.concatenate([tails * len(nodes) + heads, (heads * len(nodes) + tails)[both]])
    arcs, arc = np.unique(arcs, return_inverse=True)
    shortest = np.full(len(arcs), math.inf)
    np.minimum.at(shortest, arc, np.concatenate([km, km[both]]))
    ends = tuple(end.astype(np.int32) for end in np.divmod(arcs, len(nodes)))
    return nodes, csr_array((shortest, ends), shape=(len(nodes),) * 2)
