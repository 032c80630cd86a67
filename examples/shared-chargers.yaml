# A fleet on a real site: five vans share three chargers, behind one meter with a warehouse and
# its solar roof. A new monthly peak costs extra, and chilled goods need a refrigerated van.
horizon: {start: 2027-03-09T06:00:00+01:00, end: 2027-03-10T06:00:00+01:00, step_minutes: 30}
site:
  id: warehouse
  time_zone: Europe/Berlin
  plug_ins_per_stay: 1
  circuits:
    - id: grid
      limit_kw: 70
      base_load: # negative where the roof makes more than the building uses
        - {start: 2027-03-09T06:00:00+01:00, end: 2027-03-09T09:00:00+01:00, kw: 32}
        - {start: 2027-03-09T09:00:00+01:00, end: 2027-03-09T11:00:00+01:00, kw: 8}
        - {start: 2027-03-09T11:00:00+01:00, end: 2027-03-09T14:00:00+01:00, kw: -18}
        - {start: 2027-03-09T14:00:00+01:00, end: 2027-03-09T16:00:00+01:00, kw: 6}
        - {start: 2027-03-09T16:00:00+01:00, end: 2027-03-09T19:00:00+01:00, kw: 36}
        - {start: 2027-03-09T19:00:00+01:00, end: 2027-03-10T06:00:00+01:00, kw: 14}
  chargers:
    - {id: wall-1, max_kw: 11, min_kw: 4.2}
    - {id: wall-2, max_kw: 11, min_kw: 4.2}
    - {id: fast-1, max_kw: 50}
tariff:
  currency: EUR
  demand_charge_per_kw: 9
  peak_so_far_kw: 48
  export_per_kwh: 0.07
  prices:
    - {start: 2027-03-09T06:00:00+01:00, end: 2027-03-09T16:00:00+01:00, per_kwh: 0.26}
    - {start: 2027-03-09T16:00:00+01:00, end: 2027-03-09T22:00:00+01:00, per_kwh: 0.37}
    - {start: 2027-03-09T22:00:00+01:00, end: 2027-03-10T06:00:00+01:00, per_kwh: 0.17}
fleet:
  turnaround_minutes: 20
  reserve_percent: 10
  vehicles:
    - id: van-1
      battery_kwh: 79
      initial_percent: 85
      min_percent: 10
      max_charge_kw: 50
      charge_curve: [{percent: 70, kw: 50}, {percent: 100, kw: 11}]
      efficiency: 0.92
      kwh_per_km: 0.34
      tags: [refrigerated]
    - {id: van-2, battery_kwh: 68, initial_percent: 90, min_percent: 10, max_charge_kw: 50, efficiency: 0.92, kwh_per_km: 0.28}
    - {id: van-3, battery_kwh: 68, initial_percent: 80, min_percent: 10, max_charge_kw: 50, efficiency: 0.92, kwh_per_km: 0.28}
    - {id: van-4, battery_kwh: 45, initial_percent: 85, min_percent: 10, max_charge_kw: 11, min_charge_kw: 4.2, efficiency: 0.9, kwh_per_km: 0.22}
    - {id: van-5, battery_kwh: 45, initial_percent: 60, min_percent: 10, max_charge_kw: 11, efficiency: 0.9, kwh_per_km: 0.22, available_from: 2027-03-09T12:00:00+01:00}
    - {id: diesel-1, combustion: true, tags: [refrigerated]}
  trips:
    - {id: dairy, start: 2027-03-09T06:30:00+01:00, end: 2027-03-09T10:30:00+01:00, distance_km: 95, requires: [refrigerated]}
    - {id: north-am, start: 2027-03-09T07:00:00+01:00, end: 2027-03-09T11:00:00+01:00, distance_km: 110}
    - {id: south-am, start: 2027-03-09T07:15:00+01:00, end: 2027-03-09T11:30:00+01:00, distance_km: 120}
    - {id: town-am, start: 2027-03-09T08:00:00+01:00, end: 2027-03-09T12:00:00+01:00, distance_km: 60}
    - {id: fish, start: 2027-03-09T13:30:00+01:00, end: 2027-03-09T17:00:00+01:00, distance_km: 85, requires: [refrigerated]}
    - {id: north-pm, start: 2027-03-09T14:00:00+01:00, end: 2027-03-09T18:00:00+01:00, distance_km: 105}
    - {id: south-pm, start: 2027-03-09T14:15:00+01:00, end: 2027-03-09T18:30:00+01:00, distance_km: 90}
    - {id: town-pm, start: 2027-03-09T14:30:00+01:00, end: 2027-03-09T17:30:00+01:00, distance_km: 55, vehicle_id: van-5}
    - {id: coast, start: 2027-03-09T08:30:00+01:00, end: 2027-03-09T17:30:00+01:00, distance_km: 340}
