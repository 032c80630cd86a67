"""Charge on arrival, and send the ready vehicle that has driven least, so that all age alike."""

from chargeyard.live.policies.fleet.unplanned.on_arrival import on_arrival
from chargeyard.live.policies.fleet.unplanned.sending import least_driven

POLICY = on_arrival(least_driven)
