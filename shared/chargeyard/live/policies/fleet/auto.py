"""The default for a fleet: `follow-plan`, which runs as `balanced` while no plan is in force."""

from chargeyard.live.policies.fleet.follow_plan import POLICY

__all__ = ["POLICY"]
