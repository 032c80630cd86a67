# Parking: twelve cars share 45 kW at an office. Visitors pay more per kWh, so they come first.
horizon: {start: 2027-03-09T07:00:00+01:00, end: 2027-03-09T19:00:00+01:00, step_minutes: 15}
site:
  id: office
  time_zone: Europe/Berlin
  circuits:
    - {id: grid, limit_kw: 45}
    - {id: level-1, parent_id: grid, limit_kw: 30}
    - {id: level-2, parent_id: grid, limit_kw: 30}
tariff:
  currency: EUR
  prices:
    - {start: 2027-03-09T07:00:00+01:00, end: 2027-03-09T10:00:00+01:00, per_kwh: 0.32}
    - {start: 2027-03-09T10:00:00+01:00, end: 2027-03-09T15:00:00+01:00, per_kwh: 0.16}
    - {start: 2027-03-09T15:00:00+01:00, end: 2027-03-09T17:00:00+01:00, per_kwh: 0.24}
    - {start: 2027-03-09T17:00:00+01:00, end: 2027-03-09T19:00:00+01:00, per_kwh: 0.38}
parking:
  sessions:
    - {id: car-1, arrival: 2027-03-09T07:00:00+01:00, departure: 2027-03-09T15:30:00+01:00, energy_kwh: 28, max_charge_kw: 11, value: 11.2, circuit_id: level-1}
    - {id: car-2, arrival: 2027-03-09T07:15:00+01:00, departure: 2027-03-09T12:00:00+01:00, energy_kwh: 18, max_charge_kw: 7.4, value: 7.2, circuit_id: level-1}
    - {id: car-3, arrival: 2027-03-09T07:30:00+01:00, departure: 2027-03-09T17:00:00+01:00, energy_kwh: 42, max_charge_kw: 11, value: 16.8, circuit_id: level-2}
    - {id: car-4, arrival: 2027-03-09T07:45:00+01:00, departure: 2027-03-09T16:15:00+01:00, energy_kwh: 12, max_charge_kw: 3.7, value: 4.8, circuit_id: level-1}
    - {id: car-5, arrival: 2027-03-09T08:00:00+01:00, departure: 2027-03-09T16:30:00+01:00, energy_kwh: 35, max_charge_kw: 11, value: 14.0, circuit_id: level-2}
    - {id: car-6, arrival: 2027-03-09T08:06:00+01:00, departure: 2027-03-09T13:00:00+01:00, energy_kwh: 24, max_charge_kw: 11, value: 9.6, circuit_id: level-2}
    - {id: car-7, arrival: 2027-03-09T08:30:00+01:00, departure: 2027-03-09T17:45:00+01:00, energy_kwh: 30, max_charge_kw: 7.4, value: 12.0, circuit_id: level-1}
    - {id: car-8, arrival: 2027-03-09T09:00:00+01:00, departure: 2027-03-09T18:00:00+01:00, energy_kwh: 22, max_charge_kw: 11, value: 8.8, circuit_id: level-1}
    - {id: visitor-1, arrival: 2027-03-09T10:00:00+01:00, departure: 2027-03-09T11:30:00+01:00, energy_kwh: 25, max_charge_kw: 11, value: 15.0, circuit_id: level-2}
    - {id: visitor-2, arrival: 2027-03-09T13:15:00+01:00, departure: 2027-03-09T15:00:00+01:00, energy_kwh: 16, max_charge_kw: 11, value: 9.6, circuit_id: level-2}
    - {id: van-1, arrival: 2027-03-09T12:00:00+01:00, departure: 2027-03-09T14:00:00+01:00, energy_kwh: 30, max_charge_kw: 22, value: 12.0, circuit_id: level-1}
    - {id: van-2, arrival: 2027-03-09T15:00:00+01:00, departure: 2027-03-09T19:00:00+01:00, energy_kwh: 38, max_charge_kw: 22, value: 15.2, circuit_id: level-2}
