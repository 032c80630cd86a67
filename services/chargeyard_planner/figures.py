"""The planner's metrics. They are read from the store, so every replica gives the same ones."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import accumulate

import redis
from google.protobuf.message import Message
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.utils import floatToGoString

from chargeyard.model.problem import KINDS
from chargeyard.runtime.metrics import site_gauge
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import Store, read_all, text
from chargeyard.v1.records_pb2 import PlanFigures
from chargeyard_planner import jobs, queue, tally
from chargeyard_planner.nightly import standing

_SUMMARY_GAUGES = {
    "cost": "Cost of the site's latest plan, in its tariff's currency.",
    "on_arrival_cost": "What the latest plan's work would cost if charged on arrival.",
    "revenue": "Revenue of the site's latest plan.",
    "energy_kwh": "Energy that the site's latest plan charges.",
    "peak_kw": "Highest draw from the grid in the site's latest plan.",
    "unserved": "Trips, sessions, reservations or vehicles that the latest plan leaves unserved.",
}
_NIGHTLY_GAUGES = {
    "plan_age_seconds": "Time since the site's last nightly plan or, before one, its schedule.",
    "waiting": "1 while a date that is due lacks data or has faulty data.",
    "missing_prices": "1 while a date that is due lacks prices.",
    "failed": "1 while the latest job of a date that is due has failed or been cancelled.",
}


def figures(store: Store, settings: Settings) -> Iterator[Metric]:
    """Every metric of the store's memory, jobs, plans and nightly planning."""
    yield from _memory(store)
    yield from _queue(store)
    yield from _counts(store)
    yield _solve_times(store)
    yield from _plans(store, settings)
    yield from _nightly(store, settings)


def _memory(store: Store) -> Iterator[Metric]:
    try:
        found = store.info("memory")
    except redis.ResponseError:  # A hosted store may forbid INFO.
        return
    meaning = "Memory that the store counts against its limit."
    used = found["used_memory"] - found.get("mem_not_counted_for_evict", 0)
    yield GaugeMetricFamily("chargeyard_store_used_bytes", meaning, used)
    if limit := found.get("maxmemory") or found.get("total_system_memory"):
        meaning = "The store's maxmemory or, without one, its machine's memory."
        yield GaugeMetricFamily("chargeyard_store_limit_bytes", meaning, limit)


def _queue(store: Store) -> Iterator[Metric]:
    gauge, age = GaugeMetricFamily, queue.longest_wait_seconds(store)
    yield gauge("chargeyard_queue_depth", "Jobs that wait.", store.zcard(queue.WAITING))
    yield gauge("chargeyard_queue_age_seconds", "Age of the oldest job that waits.", age)
    yield gauge("chargeyard_jobs_running", "Jobs held by workers.", store.zcard(jobs.LEASES))


def _counts(store: Store) -> Iterator[Metric]:
    counts = _numbers(store, jobs.COUNTS)
    ended = CounterMetricFamily("chargeyard_jobs", "Jobs that have ended.", labels=["state"])
    for state in ("succeeded", "failed", "cancelled"):
        ended.add_metric([state], counts.get(f"JOB_STATE_{state.upper()}", 0))
    yield ended
    meaning = "Jobs queued again after a crash or the loss of a worker."
    yield CounterMetricFamily("chargeyard_job_retries", meaning, counts.get("retries", 0))


def _solve_times(store: Store) -> Metric:
    times = HistogramMetricFamily("chargeyard_solve_seconds", "Time of a solve.", labels=["kind"])
    bounds = [floatToGoString(top) for top in tally.SOLVE_BUCKETS]  # type: ignore[no-untyped-call]
    for kind in KINDS:
        stored = _numbers(store, tally.solves_key(kind))
        counts = accumulate(stored.get(str(top), 0) for top in tally.SOLVE_BUCKETS)
        times.add_metric([kind], list(zip(bounds, counts, strict=True)), stored.get("sum", 0))
    return times


def _plans(store: Store, settings: Settings) -> Iterator[Metric]:
    latest = read_all(store, tally.FIGURES, PlanFigures)
    for name, meaning in _SUMMARY_GAUGES.items():
        values = {site: _value(plan.summary, name) for site, plan in latest.items()}
        yield site_gauge(f"chargeyard_planned_{name}", meaning, values, settings)
    limits = {site: _value(plan, "limit_kw") for site, plan in latest.items()}
    meaning = "Highest limit of the grid connection in the site's latest plan."
    yield site_gauge("chargeyard_planned_limit_kw", meaning, limits, settings)
    gaps = {site: _value(plan, "gap") for site, plan in latest.items()}
    meaning = "Share by which the latest plan's first unproven goal may miss the best."
    yield site_gauge("chargeyard_planned_gap", meaning, gaps, settings)
    meaning = "Sites with a plan that are past the limit on site labels."
    unlabelled = max(0, len(latest) - settings.max_site_labels)
    yield GaugeMetricFamily("chargeyard_unlabelled_sites", meaning, unlabelled)


def _nightly(store: Store, settings: Settings) -> Iterator[Metric]:
    sites = standing.by_site(store, datetime.now(UTC))
    for name, meaning in _NIGHTLY_GAUGES.items():
        values = {site: float(getattr(each, name)) for site, each in sites.items()}
        yield site_gauge(f"chargeyard_nightly_{name}", meaning, values, settings)
    if (beaten := store.get(standing.LAST_TICK)) is not None:
        meaning = "Time since a beat last looked at the schedules."
        yield GaugeMetricFamily("chargeyard_beat_age_seconds", meaning, time.time() - float(beaten))


def _numbers(store: Store, name: str) -> dict[str, float]:
    return {text(field): float(value) for field, value in store.hgetall(name).items()}


def _value(message: Message, name: str) -> float | None:
    absent = message.DESCRIPTOR.fields_by_name[name].has_presence and not message.HasField(name)
    return None if absent else float(getattr(message, name))
