from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from chargeyard.client import ServiceError
from chargeyard.runtime.shares import Holder, Shares
from tests.support.waiting import eventually


def fill(held, shares, holders):
    """How many places these get before one is refused, and why that is."""
    for count, holder in enumerate(holders):
        try:
            held.enter_context(shares.place(holder))
        except ServiceError as error:
            return count, error.message
    return None


def test_neither_a_site_nor_a_token_can_take_every_place():
    shares = Shares("streams", 40)
    with ExitStack() as held:
        count, why = fill(held, shares, [Holder("large", "")] * 40)
        assert (count, why[:24]) == (20, "the site is at its share")
        count, why = fill(held, shares, (Holder(str(n), "greedy") for n in range(40)))
        assert (count, why[:25]) == (16, "the token is at its share")
        assert fill(held, shares, [Holder("small", "modest")] * 2) is None


def test_a_call_beyond_its_share_waits_its_turn_but_the_queue_is_shared_too():
    shares, large = Shares("calls", 2, queue=4), Holder("large", "")

    def call(holder):
        with shares.place(holder, wait_seconds=60):
            return True

    with ThreadPoolExecutor(3) as pool:
        with shares.place(large):
            calls = [pool.submit(call, large) for _ in range(3)]
            refused = eventually(lambda: [each for each in calls if each.done()])
            assert call(Holder("small", ""))
            assert [each.exception().code.name for each in refused] == ["RESOURCE_EXHAUSTED"]
        assert sorted(each.exception() is None for each in calls) == [False, True, True]
