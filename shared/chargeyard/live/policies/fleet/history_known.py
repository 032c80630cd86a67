"""`history` for a pool that is told when vehicles will be asked for, but nothing of the trips."""

from dataclasses import replace

import numpy as np

from chargeyard.live.policies.fleet.unplanned.waiting import waiting
from chargeyard.live.policy import Foresight
from chargeyard.live.site.timeline import MOMENT
from chargeyard.live.site.view import LiveSite
from chargeyard.solvers.toolkit.arrays import Floats


def _announced(site: LiveSite, _end: float, count: int) -> Floats:
    times = np.array(site.state.expected_departures)
    return times[times.searchsorted(site.now + MOMENT) :][:count]


POLICY = replace(waiting("history-known", _announced), foresight=Foresight.DEPARTURES)
