"""A site's circuits as a numbered tree."""

from chargeyard.model.site import Circuit, Site


class Wiring:
    """Circuit 0 is the root, and a parent comes before its children.

    A site with no circuits gets one root without a limit.
    """

    def __init__(self, site: Site) -> None:
        children: dict[str, list[Circuit]] = {}
        for circuit in site.circuits:
            children.setdefault(circuit.parent_id or "", []).append(circuit)
        self.circuits = children.get("", [Circuit(id="site")])
        self.parents = [-1]
        for index, circuit in enumerate(self.circuits):
            below = children.get(circuit.id, [])
            self.circuits.extend(below)
            self.parents.extend([index] * len(below))
        self._numbers = {circuit.id: index for index, circuit in enumerate(self.circuits)}

    def number(self, circuit_id: str | None) -> int:
        """The number of a circuit; no id means the root."""
        return self._numbers[circuit_id] if circuit_id else 0

    def path(self, number: int) -> list[int]:
        """A circuit and all that feed it, up to the root."""
        path = [number]
        while path[-1]:
            path.append(self.parents[path[-1]])
        return path
