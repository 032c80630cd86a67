"""The default for reservations is the one controller that there is."""

from chargeyard.live.policies.booking.min_conflicts import POLICY

__all__ = ["POLICY"]
