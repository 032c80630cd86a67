from datetime import UTC, datetime, timedelta

import pytest

from chargeyard.model import parse_problem
from chargeyard.report.clock import Clock


def clock(start, hours, zone="Europe/Berlin", shown_hours=None):
    first = datetime.fromisoformat(start).astimezone(UTC)
    horizon = {"start": first, "end": first + timedelta(hours=hours), "step_minutes": 15}
    problem = parse_problem({"horizon": horizon, "site": {"time_zone": zone}, "fleet": {}})
    return Clock(problem, shown_hours)


def test_the_repeated_hour_is_told_apart():
    autumn = clock("2027-10-31T00:00+02:00", 25)
    assert autumn.span(2.5, 3.5) == "02:30 CEST to 02:30 CET"
    assert autumn.ticks()[:3] == [(0, "Sun 31"), (2, "02:00"), (5, "04:00")]
    assert [autumn.change(hours) for hours in autumn.changes] == [
        "On Sunday the clocks go back from 03:00 CEST to 02:00 CET."
    ]


def test_the_skipped_hour_has_no_tick():
    spring = clock("2027-03-28T00:00+01:00", 6)
    assert spring.ticks()[2:6] == [(1, "01:00"), (1.5, "01:30"), (2, "03:00"), (2.5, "03:30")]
    assert spring.changes == [2]
    assert "forward from 02:00 CET to 03:00 CEST" in spring.change(2)


def test_ticks_fall_on_local_hours_in_any_zone():
    nepal = clock("2027-01-12T00:07Z", 24, "Asia/Kathmandu")
    hours, label = nepal.ticks()[0]
    assert (hours * 60, label) == (pytest.approx(8), "06:00")


def test_times_name_the_day_only_when_there_are_several():
    assert clock("2027-03-09T05:00+01:00", 24).span(18, 20) == "Tue 23:00 to Wed 01:00"
    assert clock("2027-03-09T05:00+01:00", 12).period() == "Tue 9 Mar 2027, 05:00 to 17:00"
    assert clock("2027-03-09T00:00+01:00", 24).period().endswith("to Wed 10 Mar 2027, 00:00")


@pytest.mark.parametrize("hours", [1, 24, 49, 168, 300, 5000])
def test_an_axis_of_any_length_has_a_readable_number_of_ticks(hours):
    assert 3 <= len(clock("2027-03-09T05:00+01:00", 1, shown_hours=hours).ticks()) <= 15
