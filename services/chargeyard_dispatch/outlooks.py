"""Tells the planner how a live fleet's day will go on, away from the path of events."""

import grpc

from chargeyard.live.outlook.rest import rest_of_day
from chargeyard.model.errors import invalid
from chargeyard.records import outlooks
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, text
from chargeyard.v1.records_pb2 import OutlookRecord
from chargeyard.wire.bridge import to_message
from chargeyard.wire.statuses import ServiceError
from chargeyard_dispatch.loading import Loaded
from chargeyard_dispatch.runner import SiteRunner

_ASK_AGAIN_SECONDS = 60  # The planner drops a wish that comes too soon after the last.


def outlook_of(loaded: Loaded) -> OutlookRecord:
    """The rest of a fleet's day."""
    site = loaded.dispatcher.site
    if site.kind != "fleet":
        raise invalid("site_id", f"is a {site.kind} site; only a fleet has a rest of the day")
    problem, plan = rest_of_day(site)
    fields = {"problem": problem, "plan": plan, "version": loaded.version}
    return to_message(fields, OutlookRecord)


class OutlookWriter:
    """Renews the records that turns have put out of date. Any number of replicas may run one."""

    def __init__(self, store: Store, settings: Settings, runner: SiteRunner) -> None:
        self._store, self._settings, self._runner = store, settings, runner

    def due(self) -> list[str]:
        """The sites whose turn it is."""
        return list(map(text, self._store.zrangebyscore(outlooks.DUE, "-inf", self._runner.now())))

    def write(self, site_id: str) -> None:
        """Renew one site's record, unless another replica has just begun to."""
        if not self._store.zrem(outlooks.DUE, site_id):
            return
        try:
            loaded = self._runner.present(site_id)
        except ServiceError as error:
            if error.code == grpc.StatusCode.NOT_FOUND:
                return
            raise
        site = loaded.dispatcher.site
        if site.kind == "fleet" and site.config.replay is None:
            record = outlook_of(loaded)
            record.plan_wanted = text(self._store.hget(outlooks.WISHES, site_id) or "")
            outlooks.write_outlook(self._store, site_id, record, self._settings.retention_seconds)
            if record.plan_wanted:
                self.retry(site_id)

    def retry(self, site_id: str) -> None:
        """Come back to the site in a while."""
        self._store.zadd(outlooks.DUE, {site_id: self._runner.now() + _ASK_AGAIN_SECONDS}, lt=True)
