"""Every live policy by kind and name. To add one, write its file and add its name here."""

from importlib import import_module

from chargeyard.live.policy import Policy
from chargeyard.model import Fault, InvalidInputError, Problem
from chargeyard.model.errors import invalid
from chargeyard.model.parse import suggestion
from chargeyard.model.problem import Kind
from chargeyard.solvers.features import Feature, uses

# The policy "equal-share" for parking is `POLICY` in parking/equal_share.py, and so on.
POLICIES: dict[Kind, tuple[str, ...]] = {
    "fleet": ("auto", "follow-plan", "history", "history-known", "immediate", "balanced"),
    "parking": ("auto", "focs", "iocs", "folp", "iolp", "edf", "llf", "equal-share"),
    "booking": ("auto", "min-conflicts"),
}


def load(kind: Kind, name: str) -> Policy:
    """Import a policy, and with it only the libraries that it needs."""
    if kind not in POLICIES:
        raise invalid(kind, "has no live policy: each request is planned as it comes")
    if name not in (known := POLICIES[kind]):
        hint = suggestion(name, known) or "."
        message = f"{name!r} is no {kind} policy{hint} Choose from {', '.join(known)}"
        raise invalid("policy", message)
    module = import_module(f"chargeyard.live.policies.{kind}.{name.replace('-', '_')}")
    policy: Policy = module.POLICY
    return policy


def cannot_honour(name: str, path: str) -> Fault:
    """The fault for a field that a policy would have to ignore."""
    return Fault(path, f"the policy {name!r} cannot honour this field")


def objections(problem: Problem, name: str) -> list[Fault]:
    """The fields of the problem that this policy cannot honour."""
    policy = load(problem.kind, name)
    # Control fits any policy's powers to the phases.
    honoured = policy.honours | Feature.PHASES
    unmet = (path for used, path in uses(problem) if used not in honoured)
    return [*(cannot_honour(name, path) for path in unmet), *policy.objections(problem)]


def choose(problem: Problem, name: str) -> Policy:
    """The policy, if it fits the problem. Raises `InvalidInputError` with each field if not."""
    if faults := objections(problem, name):
        raise InvalidInputError(faults)
    return load(problem.kind, name)
