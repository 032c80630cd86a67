# Routing: nine taxis on the road and three stations. One outlet is taken until 14:40.
horizon: {start: 2027-03-09T14:00:00+01:00, end: 2027-03-09T20:00:00+01:00, step_minutes: 15}
site: {time_zone: Europe/Berlin}
routing:
  stations:
    - id: centre
      outlets:
        - {id: centre-1, max_kw: 50}
        - {id: centre-2, max_kw: 50, free_at: 2027-03-09T14:40:00+01:00}
    - id: airport
      outlets:
        - {id: airport-1, max_kw: 150}
    - id: harbour
      outlets:
        - {id: harbour-1, max_kw: 75}
  vehicles:
    - {id: taxi-1, battery_kwh: 60, initial_percent: 24, min_percent: 8, max_percent: 80, max_charge_kw: 100, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 12, airport: 26, harbour: 31}}
    - {id: taxi-2, battery_kwh: 77, initial_percent: 31, min_percent: 8, max_percent: 80, max_charge_kw: 135, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 9, airport: 22, harbour: 35}}
    - {id: taxi-3, battery_kwh: 60, initial_percent: 18, min_percent: 8, max_percent: 80, max_charge_kw: 100, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 14, airport: 8, harbour: 27}}
    - {id: taxi-4, battery_kwh: 77, initial_percent: 42, min_percent: 8, max_percent: 80, max_charge_kw: 135, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 6, airport: 19, harbour: 24}}
    - {id: taxi-5, battery_kwh: 60, initial_percent: 27, min_percent: 8, max_percent: 80, max_charge_kw: 100, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 21, airport: 11, harbour: 15}}
    - {id: taxi-6, battery_kwh: 77, initial_percent: 35, min_percent: 8, max_percent: 80, max_charge_kw: 135, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 17, airport: 25, harbour: 9}}
    - {id: taxi-7, battery_kwh: 60, initial_percent: 22, min_percent: 8, max_percent: 80, max_charge_kw: 100, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 8, airport: 16, harbour: 30}}
    - {id: taxi-8, battery_kwh: 77, initial_percent: 29, min_percent: 8, max_percent: 80, max_charge_kw: 135, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 11, airport: 28, harbour: 33}}
    - {id: taxi-9, battery_kwh: 60, initial_percent: 12, min_percent: 8, max_percent: 80, max_charge_kw: 100, kwh_per_km: 0.18, speed_kmh: 40, distances_km: {centre: 26, airport: 31, harbour: 22}}
