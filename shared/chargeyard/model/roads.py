"""How far each vehicle on the road is from each station."""

from collections.abc import Mapping

from chargeyard.model.routing import Routing

_SOURCES_AT_ONCE = 64


def distances_km(routing: Routing) -> list[Mapping[str, float]]:
    """For each vehicle, km by station id: its own table, or shortest paths from its node."""
    starts = sorted({vehicle.node for vehicle in routing.vehicles if vehicle.node})
    from_node = _shortest_paths(routing, starts) if starts else {}
    return [from_node[v.node] if v.node else v.distances_km for v in routing.vehicles]


def _shortest_paths(routing: Routing, starts: list[str]) -> dict[str, dict[str, float]]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    numbers: dict[str, int] = {}
    shortest: dict[tuple[int, int], float] = {}
    for road in routing.roads:
        a, b = (numbers.setdefault(node, len(numbers)) for node in (road.from_node, road.to_node))
        for arc in [(a, b)] if road.one_way else [(a, b), (b, a)]:
            shortest[arc] = min(road.distance_km, shortest.get(arc, road.distance_km))
    ends = tuple(zip(*shortest, strict=True))
    graph = csr_array((list(shortest.values()), ends), shape=(len(numbers),) * 2)
    stations = [numbers[station.node or station.id] for station in routing.stations]
    found = {}
    for first in range(0, len(starts), _SOURCES_AT_ONCE):
        batch = starts[first : first + _SOURCES_AT_ONCE]
        table = dijkstra(graph, indices=[numbers[node] for node in batch])[:, stations]
        for node, row in zip(batch, table.tolist(), strict=True):
            reached = zip(routing.stations, row, strict=True)
            found[node] = {station.id: km for station, km in reached if km < float("inf")}
    return found
