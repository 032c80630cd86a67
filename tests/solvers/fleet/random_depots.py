"""Small random fleet problems that mix the fields of a real site."""

import random

from tests.support.build import at, diesel, ev, problem, span, trip

SITE_REALISM = frozenset({"chargers", "min_power", "curve", "demand", "uninterrupted"})


def random_depot(seed, without=frozenset(), vehicles=4, trips=9):
    """Each feature that is not named in `without` turns up in about a third of the seeds."""
    rng = random.Random(seed)
    names = ["base_load", "tags", "away", "rest", "reserve", "full_recharge", "off_grid"]
    used = {name for name in [*sorted(SITE_REALISM), *names] if rng.random() < 0.35} - without

    def moment(low, high):
        return (
            round(rng.uniform(low, high) * 60) / 60
            if "off_grid" in used
            else rng.randint(low, high)
        )

    fleet = {
        "vehicles": [_vehicle(rng, f"v{n}", used, moment) for n in range(rng.randint(1, vehicles))],
        "trips": [],
        "full_recharge": "full_recharge" in used,
        "uninterrupted": "uninterrupted" in used,
        "turnaround_minutes": 20 * ("rest" in used),
        "reserve_percent": 25 * ("reserve" in used),
    }
    for n in range(rng.randint(0, trips)):
        start, fields = moment(0, 9), {}
        if "tags" in used and rng.random() < 0.4:
            fields = rng.choice([{"requires": ["long"]}, {"vehicle_id": "v0"}])
        fleet["trips"].append(
            trip(f"t{n}", start, start + moment(1, 3), rng.randint(0, 25), **fields)
        )
    return problem(
        hours=12,
        step=rng.choice([30, 60]),
        prices=[round(rng.uniform(-0.1, 0.4), 2) for _ in range(rng.choice([4, 12]))],
        tariff={"demand_charge_per_kw": 0.5 * ("demand" in used)},
        site=_site(rng, used, moment),
        fleet=fleet,
    )


def _vehicle(rng, name, used, moment):
    fields = {}
    if "tags" in used and rng.random() < 0.5:
        fields["tags"] = ["long"]
    if "away" in used and rng.random() < 0.5:
        fields |= {"available_from": at(moment(0, 3)), "available_until": at(moment(8, 12))}
    if rng.random() < 0.2:
        return diesel(name, **fields)
    if "curve" in used:
        points = [(10, 7), (50, 10), (100, rng.choice([0, 4]))]
        fields["charge_curve"] = [{"percent": percent, "kw": kw} for percent, kw in points]
    return ev(
        name,
        battery_kwh=rng.choice([25, 40]),
        initial_percent=rng.choice([20, 60, 90, 100]),
        min_percent=rng.choice([0, 10]),
        max_percent=rng.choice([90, 100]),
        final_percent=rng.choice([None, 10, 80]),
        max_charge_kw=rng.choice([7, 10]),
        min_charge_kw=3 * ("min_power" in used),
        efficiency=rng.choice([1, 0.9]),
        circuit_id=rng.choice([None, "panel"]),
        **fields,
    )


def _site(rng, used, moment):
    dip = span(moment(1, 4), moment(5, 8), kw=rng.choice([0, 5, 12]))
    grid = {"id": "grid", "limit_kw": rng.choice([12, 20, 50]), "limits": [dip]}
    panel = {"id": "panel", "parent_id": "grid", "limit_kw": rng.choice([8, 15])}
    if "base_load" in used:
        panel["base_load"] = [span(moment(0, 5), moment(6, 12), kw=rng.choice([-6, 4]))]
    chargers = [
        {
            "id": f"c{n}",
            "circuit_id": rng.choice(["grid", "panel"]),
            "max_kw": rng.choice([6, 11]),
            "min_kw": 2 * ("min_power" in used),
        }
        for n in range(rng.randint(1, 3) * ("chargers" in used))
    ]
    return {"circuits": [grid, panel], "chargers": chargers}
