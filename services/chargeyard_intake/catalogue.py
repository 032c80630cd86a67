"""Checking and storing sites and problems."""

from collections.abc import Sequence

from redis.client import Pipeline

from chargeyard.model.errors import invalid
from chargeyard.model.parse import parse_site
from chargeyard.records import inputs
from chargeyard.runtime.logs import log
from chargeyard.runtime.requests import Once
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, key, new_id, pack, read_many, text
from chargeyard.v1 import intake_pb2 as pb
from chargeyard.v1.site_pb2 import Site
from chargeyard.wire.bridge import problem_of, to_data


class Catalogue:
    """The stored sites and problems."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._settings, self._store, self._once = settings, store, Once(store, settings)

    def create_problem(self, request: pb.CreateProblemRequest) -> pb.CreateProblemResponse:
        """Store a valid problem, and drop its site's oldest ones past the limit."""
        site_id, seconds = request.problem.site.id, self._settings.retention_seconds
        if request.use_stored_site:
            request.problem.site.CopyFrom(inputs.read_site(self._store, site_id))
        problem_of(request.problem)
        record, index = pack(request.problem), key("site-problems", site_id)

        def add(pipe: Pipeline) -> pb.CreateProblemResponse:
            problem_id = new_id()
            surplus = list(map(text, pipe.zrange(index, 0, -self._settings.max_kept_per_site)))
            pipe.multi()
            for old in surplus:
                pipe.delete(inputs.problem_key(old), inputs.owner_key(old))
                pipe.zrem(index, old)
            pipe.set(inputs.problem_key(problem_id), record, ex=seconds)
            pipe.set(inputs.owner_key(problem_id), site_id, ex=seconds)
            pipe.zadd(index, {problem_id: 0})
            pipe.expire(index, seconds)
            return pb.CreateProblemResponse(problem_id=problem_id)

        answer = self._once(pb.CreateProblemResponse, site_id, request.request_id, add)
        log.info("problem stored", problem_id=answer.problem_id, site=site_id)
        return answer

    def put_site(self, request: pb.PutSiteRequest) -> pb.PutSiteResponse:
        """Store a valid site."""
        if (site_id := parse_site(to_data(request.site)).id) is None:
            raise invalid("site.id", "is required")

        def put(pipe: Pipeline) -> pb.PutSiteResponse:
            pipe.multi()
            pipe.hset(inputs.SITES, site_id, pack(request.site))
            inputs.mark_changed(pipe, site_id)
            return pb.PutSiteResponse()

        return self._once(pb.PutSiteResponse, site_id, request.request_id, put)

    def site_ids(self) -> list[str]:
        """The id of every stored site."""
        return list(map(text, self._store.hkeys(inputs.SITES)))

    def sites(self, site_ids: Sequence[str]) -> list[Site]:
        """Those of these sites that are stored."""
        return read_many(self._store, inputs.SITES, Site, site_ids)

    def delete_site(self, site_id: str) -> None:
        """Remove a site and what would not expire by itself."""
        inputs.read_site(self._store, site_id)
        with self._store.pipeline() as pipe:
            pipe.hdel(inputs.SITES, site_id)
            pipe.hdel(inputs.SCHEDULES, site_id)
            pipe.delete(inputs.vehicles_key(site_id, None), inputs.prices_key(site_id))
            pipe.delete(inputs.peaks_stated_key(site_id))
            pipe.execute()
