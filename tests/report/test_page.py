import base64
import re

import pytest
from selenium.webdriver.common.by import By

from chargeyard.model import Bottleneck
from chargeyard.model.charge import Charge
from chargeyard.report.page import render
from chargeyard.solvers.finish import finish
from chargeyard.solvers.method import Draft
from tests.support import plans
from tests.support.build import at, ev, problem, trip


@pytest.fixture
def show(browser, tmp_path):
    def show(subject, plan):
        path = tmp_path / "report.html"
        path.write_text(render(subject, plan), encoding="utf-8")
        browser.get(path.as_uri())
        assert browser.get_log("browser") == []
        assert browser.execute_script("return performance.getEntriesByType('resource')") == []

    return show


def find(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector)


def text(browser, selector):
    return " ".join(find(browser, selector).text.split())


def rows_shown(browser):
    return browser.execute_script(
        "return [...document.querySelectorAll('.lanes tbody th')]"
        ".filter(name => name.offsetHeight).map(name => name.textContent)"
    )


@pytest.mark.parametrize(
    ("make", "headline", "figures", "undone"),
    [
        (
            plans.depot,
            "2 of 3 trips served, 1 without a vehicle",
            ["3.00 EUR", "9.00 EUR (75%) less than", "10 kW", "limit for 3 h", "25% on electric"],
            "extra 02:30 to 04:00 No free vehicle both are out",
        ),
        (
            plans.car_park,
            "1 of 2 sessions charged in full, 1 left short",
            ["15 kW", "first at 03:00", "30 of the 45 kWh", "Unknown"],
            "late 03:00 to 04:00 15.0 kWh Stay too short",
        ),
        (
            plans.bookings,
            "1 of 2 reservations accepted, 1 refused",
            ["-1.10 EUR", "22 of the 44 kWh"],
            "out 01:00 to 05:00 No parking space",
        ),
        (
            plans.road,
            "1 of 2 vehicles sent to a station, 1 stranded",
            ["2 h with 30 min driving and 1 h charging", "03:00", "the longest is 30 min"],
            "flat No station in reach",
        ),
    ],
)
def test_the_answer_comes_first_in_local_time(browser, show, make, headline, figures, undone):
    show(*make())
    assert text(browser, "h1") == headline
    assert [figure for figure in figures if figure not in text(browser, ".cards")] == []
    assert undone in text(browser, "#attention")
    assert find(browser, "#attention").rect["y"] < find(browser, "#load").rect["y"]


def test_timeline_and_load_share_one_time_axis(browser, show):
    show(*plans.depot())
    plot = find(browser, "#load .plot").rect
    for selector in ("#load .plot path.charge", ".lanes i.charge"):
        box = find(browser, selector).rect
        assert box["x"] + box["width"] == pytest.approx(plot["x"] + plot["width"], abs=2)
    begins = find(browser, ".lanes i.charge").rect["x"]
    assert begins == pytest.approx(plot["x"] + plot["width"] * 5 / 8, abs=2)
    label = browser.find_element(By.XPATH, "//*[@id='load']//span[.='06:00']").rect
    assert label["x"] + label["width"] / 2 == pytest.approx(begins, abs=2)


def test_a_row_opens_to_its_times_and_battery_levels(browser, show):
    show(*plans.depot())
    assert "Lowest: bus, at 20%" in text(browser, "#batteries")
    find(browser, ".lanes button").click()
    assert find(browser, ".details").text.splitlines() == [
        "01:00 to 03:00: trip early, 30.0 km, 30.0 kWh, battery 50% to 20%",
        "06:00 to 09:00: charges at 10.0 kW, 30.0 kWh, battery 20% to 50%",
    ]


def test_notes_bottlenecks_and_plug_ins_are_shown(browser, show):
    subject, plan = plans.depot()
    tight = Bottleneck(
        circuit_id="grid", start=at(5), end=at(8), limit_kw=10, objective="cost", gain_per_kw=0.9
    )
    show(subject, plan.model_copy(update={"bottlenecks": (tight,)}))
    assert "grid 06:00 to 09:00 10 kW 0.9 EUR less cost" in text(browser, "#circuits")
    assert "bus is the only electric vehicle." in text(browser, "#method")
    show(*plans.car_park())
    assert "01:00 to 05:00 first left 20.0 kWh" in text(browser, "main")


def test_a_battery_that_ends_low_needs_attention(browser, show):
    subject = problem(fleet={"vehicles": [ev("bus", final_percent=80)]})
    show(subject, finish(subject, Draft({"bus": [Charge(0, 1, 10)]})))
    assert "20.0 kWh is missing. Vehicle Ends at Target bus 60.0% 80.0%" in text(browser, "main")


@pytest.mark.parametrize("name", ["<b>", '"></title></script><b onclick="x">', "{{ 7*7 }} &amp;"])
def test_ids_stay_text(browser, show, name):
    show(*plans.depot(name, site={"id": name}))
    find(browser, ".lanes button").click()
    assert rows_shown(browser) == [name, "old"]
    assert name in browser.title
    assert name in text(browser, "#batteries")
    assert name in text(browser, ".notes")
    assert browser.find_elements(By.CSS_SELECTOR, "[onclick], .lanes b, .notes b, b b") == []


@pytest.mark.parametrize("kind", ["fleet", "parking", "booking", "routing"])
def test_a_problem_with_no_work_has_a_page(browser, show, kind):
    subject = problem(**{kind: {"rates_kw": [11]} if kind == "booking" else {}})
    show(subject, finish(subject, Draft()))
    assert text(browser, "h1").endswith("to plan")


def test_five_hundred_vehicles_can_be_searched_and_printed(browser, show):
    names = [f"bus-{index:03}" for index in range(500)]
    trips = [trip(f"run-{name[4:]}", 0, 2, 10) for name in names]
    subject = problem(fleet={"vehicles": [ev(name) for name in names], "trips": trips})
    charges = {name: [Charge(3, 4, 10)] for name in names}
    show(subject, finish(subject, Draft(charges, {f"run-{name[4:]}": name for name in names})))
    assert rows_shown(browser) == names
    assert find(browser, "#timeline").rect["height"] < 1000
    pdf = base64.b64decode(browser.print_page())
    assert 8 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 20
    find(browser, "input").send_keys("RUN-49")
    assert rows_shown(browser) == names[490:]
    assert text(browser, "output") == "10 of 500 shown"


def test_nothing_overflows_a_phone(browser, show):
    metrics = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    try:
        show(*plans.depot("x" * 200))
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 390
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
