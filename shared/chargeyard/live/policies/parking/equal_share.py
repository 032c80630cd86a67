"""The same power for every car, as far as each can take it: max-min fairness over the circuits."""

from chargeyard.live.policies.parking.priority.rules import rule

POLICY = rule(lambda _site, _car: ())
