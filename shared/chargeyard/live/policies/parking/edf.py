"""Earliest stated departure first. It looks at neither value nor price."""

from chargeyard.live.policies.parking.priority.rules import rule

POLICY = rule(lambda site, car: (site.deadline(car),))
