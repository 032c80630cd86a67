"""Meter values, whose units may be missing or wrong. The charger's rating decides between them."""

from dataclasses import dataclass

from chargeyard_gateway.protocol.fields import number, rows, stamp, text

_ENERGY = "energy.active.import.register"
_POWER = "power.active.import"
_CURRENT = "current.import"
_WIRES = ("L1", "L2", "L3")
# No charger gives so many times its rating, and a wrong unit is out by far more.
_IMPOSSIBLE = 3
# What rounding and the timing of a reading may add to a register.
_SLACK_KWH = 1.0
# Below this current a car only feeds its own electronics.
_CHARGING_AMPS = 1.0


@dataclass(frozen=True)
class MeterSample:
    """One moment's figures, in the units that were stated or else in OCPP's defaults."""

    stamp: float | None = None
    kw: float | None = None
    register_kwh: float | None = None
    percent: float | None = None
    amps: tuple[float, ...] = ()
    power_has_unit: bool = True


def samples(meter_values: list[object]) -> list[MeterSample]:
    """A message's meter values. Those of one moment are joined."""
    moments: dict[float | None, list[object]] = {}
    for value in meter_values:
        moments.setdefault(stamp(value), []).extend(rows(value, "sampledValue"))
    return [_sample(at, moments[at]) for at in sorted(moments, key=lambda at: at or 0)]


def power_kw(sample: MeterSample, rated_kw: float, charging: bool) -> float | None:
    """The power, also where watts are called kW, or kW are called watts or nothing."""
    if (kw := sample.kw) is None:
        return None
    if kw > _IMPOSSIBLE * rated_kw:
        return kw / 1000
    guessed = charging and not sample.power_has_unit
    flows = max(sample.amps) >= _CHARGING_AMPS if sample.amps else guessed
    return kw * 1000 if flows and kw * 1000 <= _IMPOSSIBLE * rated_kw else max(kw, 0.0)


def stay_kwh(register_kwh: float, start_kwh: float, rated_kw: float, hours: float) -> float:
    """The energy since the start, by the first reading of the register that time allows."""
    most_kwh = _IMPOSSIBLE * rated_kw * hours + _SLACK_KWH
    stated_kwh = register_kwh - start_kwh
    wrong_units = register_kwh * 1000 - start_kwh, register_kwh / 1000 - start_kwh
    # The last is a register that begins anew with each transaction.
    options = (stated_kwh, *wrong_units, register_kwh)
    return next((kwh for kwh in options if 0 <= kwh <= most_kwh), max(stated_kwh, 0.0))


def _sample(at: float | None, values: list[object]) -> MeterSample:
    found: dict[str, dict[str, float]] = {}
    power_has_unit = True
    for row in values:
        measurand, value = text(row, "measurand").lower() or _ENERGY, number(row, "value")
        if value is None or text(row, "format") == "SignedData":
            continue
        unit = (text(row, "unit") or text(row, "unitOfMeasure", "unit")).lower()
        value *= 10 ** min(max(number(row, "unitOfMeasure", "multiplier") or 0, -9), 9)
        if measurand in (_ENERGY, _POWER) and not unit.startswith("k"):
            value /= 1000
        if measurand == _POWER and not unit:
            power_has_unit = False
        # "L1-N" is L1. The neutral is no wire of its own.
        found.setdefault(measurand, {})[text(row, "phase").upper()[:2]] = value
    currents = found.get(_CURRENT, {})
    wires = max((n for n, wire in enumerate(_WIRES, 1) if wire in currents), default=0)
    percent = found.get("soc", {}).get("")
    return MeterSample(
        at,
        _total(found.get(_POWER, {})),
        _total(found.get(_ENERGY, {})),
        percent if percent is not None and 0 <= percent <= 100 else None,
        tuple(abs(currents.get(wire, 0.0)) for wire in _WIRES[:wires]),
        power_has_unit,
    )


def _total(by_phase: dict[str, float]) -> float | None:
    if "" in by_phase:
        return by_phase[""]
    parts = [by_phase[wire] for wire in _WIRES if wire in by_phase]
    return sum(parts) if parts else None
