import pytest

from chargeyard.model import Objective, PlanStatus, Summary, UnservedReason
from chargeyard.report import wording
from tests.support.build import problem, session


@pytest.mark.parametrize(
    ("cost", "on_arrival", "sentence"),
    [
        (75, 100, "25.00 EUR (25%) less than charging on arrival"),
        (110, 100, "10.00 EUR (10%) more than charging on arrival"),
        (-30, -10, "20.00 EUR less than charging on arrival"),
        (-30, 10, "40.00 EUR less than charging on arrival"),
        (0, 0, "the same as charging on arrival"),
        (5, None, None),
    ],
)
def test_a_saving_has_a_percentage_only_where_one_makes_sense(cost, on_arrival, sentence):
    summary = Summary(cost=cost, on_arrival_cost=on_arrival)
    assert wording.saving(problem(prices=[1], fleet={}), summary) == sentence


def test_a_share_is_never_rounded_to_all_or_nothing():
    shares = [wording.share(value) for value in (0, 1e-7, 0.0042, 0.5, 0.9987, 1)]
    assert shares == ["0%", "under 0.01%", "0.42%", "50%", "over 99%", "100%"]


def test_every_status_reason_and_figure_has_its_words():
    assert set(wording.STATUSES) == set(PlanStatus)
    assert set(wording.REASONS) == set(UnservedReason)
    empty = problem(fleet={})
    assert [name for name in Summary.model_fields if wording.label(empty, name) == name] == []


@pytest.mark.parametrize(
    ("stated", "shown"), [({}, "Energy delivered 20.0 kWh"), ({"value": 20}, "Revenue 20.00 EUR")]
)
def test_revenue_is_money_only_where_a_session_states_a_value(stated, shown):
    park = problem(prices=[1], parking={"sessions": [session("car", 0, 4, 20, **stated)]})
    assert f"{wording.label(park, 'revenue')} {wording.amount(park, 'revenue', 20)}" == shown


def test_a_bound_of_zero_is_not_turned_into_a_gap_of_100_percent():
    goal = Objective(name="missing_kwh", value=3, bound=0)
    assert wording.proof(problem(fleet={}), goal) == "not proven best"
