"""What a planning method is: the contract that each file in the registry fulfils."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from chargeyard.model import Bottleneck, Fault, PlanStatus, Problem, Unserved
from chargeyard.model.charge import Charge
from chargeyard.solvers.features import Feature
from chargeyard.solvers.run import Run


@dataclass
class Draft:
    """A method's answer, before the checker has measured it.

    `bounds` holds only what is proven, by the goal's name: for the problem as stated, in
    continuous time, among plans at least as good as this one on every earlier goal. `status` says
    why the search ended; it becomes OPTIMAL only by every goal meeting its bound.
    """

    charges: Mapping[str, Sequence[Charge]] = field(default_factory=dict)
    assignments: Mapping[str, str] = field(default_factory=dict)  # vehicle id by trip id
    unserved: Sequence[Unserved] = ()
    bounds: dict[str, float] = field(default_factory=dict)
    status: PlanStatus = PlanStatus.FEASIBLE
    method: str = ""  # set by a method that hands the work to another
    notes: list[str] = field(default_factory=list)
    bottlenecks: Sequence[Bottleneck] = ()


@dataclass(frozen=True)
class Method:
    """A way to solve one kind of problem. A method's module exports one, named `METHOD`.

    It is refused for a problem that uses a feature outside `honours`, or for which `objections`
    yields a fault. `options` maps each option's name to a parser that raises ValueError.
    """

    solve: Callable[[Problem, Run], Draft]
    honours: Feature
    objections: Callable[[Problem], Iterable[Fault]] = lambda _: ()
    options: Mapping[str, Callable[[str], object]] = field(default_factory=dict)
