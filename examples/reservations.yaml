# Booking: ten reservations for four chargers. Each car gets one block at one of three rates.
horizon: {start: 2027-03-09T08:00:00+01:00, end: 2027-03-09T20:00:00+01:00, step_minutes: 15}
site:
  id: market-square
  time_zone: Europe/Berlin
  circuits:
    - id: grid
      limit_kw: 33
      limits:
        - {start: 2027-03-09T17:00:00+01:00, end: 2027-03-09T19:00:00+01:00, kw: 22}
  chargers:
    - {id: bay-1, max_kw: 11}
    - {id: bay-2, max_kw: 11}
    - {id: bay-3, max_kw: 22}
    - {id: bay-4, max_kw: 22}
tariff:
  currency: EUR
  prices:
    - {start: 2027-03-09T08:00:00+01:00, end: 2027-03-09T11:00:00+01:00, per_kwh: 0.3}
    - {start: 2027-03-09T11:00:00+01:00, end: 2027-03-09T16:00:00+01:00, per_kwh: 0.18}
    - {start: 2027-03-09T16:00:00+01:00, end: 2027-03-09T20:00:00+01:00, per_kwh: 0.36}
booking:
  rates_kw: [3.7, 11, 22]
  completion_steps: [0.5, 0.75, 1]
  reservations:
    - {id: R-101, arrival: 2027-03-09T08:00:00+01:00, departure: 2027-03-09T12:00:00+01:00, energy_kwh: 22}
    - {id: R-102, arrival: 2027-03-09T08:30:00+01:00, departure: 2027-03-09T16:00:00+01:00, energy_kwh: 40}
    - {id: R-103, arrival: 2027-03-09T09:00:00+01:00, departure: 2027-03-09T11:00:00+01:00, energy_kwh: 18}
    - {id: R-104, arrival: 2027-03-09T09:15:00+01:00, departure: 2027-03-09T13:30:00+01:00, energy_kwh: 30}
    - {id: R-105, arrival: 2027-03-09T10:00:00+01:00, departure: 2027-03-09T12:30:00+01:00, energy_kwh: 15}
    - {id: R-106, arrival: 2027-03-09T11:30:00+01:00, departure: 2027-03-09T17:00:00+01:00, energy_kwh: 35}
    - {id: R-107, arrival: 2027-03-09T12:30:00+01:00, departure: 2027-03-09T15:00:00+01:00, energy_kwh: 25}
    - {id: R-108, arrival: 2027-03-09T14:00:00+01:00, departure: 2027-03-09T19:00:00+01:00, energy_kwh: 33}
    - {id: R-109, arrival: 2027-03-09T15:30:00+01:00, departure: 2027-03-09T18:00:00+01:00, energy_kwh: 20}
    - {id: R-110, arrival: 2027-03-09T17:00:00+01:00, departure: 2027-03-09T20:00:00+01:00, energy_kwh: 24}
