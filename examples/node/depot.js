// A small depot whose day begins now. Two buses must charge at once for their first trips.

const START_SECONDS = Math.floor(Date.now() / 1000);

/** A google.protobuf.Timestamp, this many hours into the day. */
const at = (hours) => ({ seconds: START_SECONDS + hours * 3600 });
const span = (start, end) => ({ start: at(start), end: at(end) });

const bus = (id, initialPercent) => ({
  id,
  batteryKwh: 300,
  initialPercent,
  minPercent: 10,
  maxChargeKw: 80,
  kwhPerKm: 1.2,
});

export const problem = {
  horizon: { ...span(0, 12), stepMinutes: 15 },
  site: { id: "node-example", circuits: [{ id: "grid", limitKw: 120 }] },
  tariff: {
    currency: "EUR",
    prices: [
      { ...span(0, 1), perKwh: 0.12 },
      { ...span(1, 8), perKwh: 0.31 },
      { ...span(8, 12), perKwh: 0.18 },
    ],
  },
  fleet: {
    vehicles: [bus("bus-1", 20), bus("bus-2", 25)],
    trips: [
      { id: "harbour", ...span(3, 5), distanceKm: 90 },
      { id: "airport", ...span(3, 6), distanceKm: 110 },
      { id: "school", ...span(7, 8), distanceKm: 30 },
    ],
  },
};

/** The grid operator halves the connection for the first half hour. */
export const curtailment = { kw: 60, end: at(0.5) };
