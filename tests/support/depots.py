"""A small depot for tests of the services, and the planner's steps taken by hand."""

from chargeyard import solve
from chargeyard.generate import generate
from chargeyard.records import plans
from chargeyard.runtime.store import read
from chargeyard.v1 import plan_pb2, problem_pb2
from chargeyard.wire.bridge import problem_of, to_message
from chargeyard_planner import attempts
from tests.support.build import ev, problem, trip


def depot(site_id="north"):
    fleet = {"vehicles": [ev("bus-1"), ev("bus-2")], "trips": [trip("early", 1, 3, 30)]}
    return problem(limit_kw=15, prices=[0.3, 0.1], site={"id": site_id}, fleet=fleet)


def long_search():
    """A problem on which the search uses all the time it is given."""
    return generate("booking-minmax", 200, 1)


def queue_long(client):
    problem_id = client.intake.create_problem(long_search())
    return client.planner.start_job(problem_id, time_limit_seconds=600)


def queue(client, site_id="north", **options):
    return client.planner.start_job(client.intake.create_problem(depot(site_id)), **options)


def finish(attempt):
    stored = read(attempt.store, plans.problem_key(attempt.job.id), problem_pb2.Problem)
    plan = solve(problem_of(stored), method="immediate")
    attempt.succeed(stored, to_message(plan, plan_pb2.Plan), None)
    return plan


def work_off(store):
    """Do every queued job in this process, and return them in the order taken."""
    done = []
    while attempt := attempts.claim(store, 600):
        finish(attempt)
        done.append(attempt.job)
    return done
