# A live bus depot with fewer chargers than buses. See docs/ocpp.md.
site:
  id: bus-depot
  circuits:
    - {id: grid, limit_kw: 300}
  chargers:
    - {id: dc-1, max_kw: 150}
    - {id: dc-2, max_kw: 150}
    - {id: dc-3, max_kw: 150}
fleet:
  vehicles:
    - {id: bus-1, battery_kwh: 350, initial_percent: 55, min_percent: 15, max_charge_kw: 150}
    - {id: bus-2, battery_kwh: 350, initial_percent: 70, min_percent: 15, max_charge_kw: 150}
    - {id: bus-3, battery_kwh: 350, initial_percent: 40, min_percent: 15, max_charge_kw: 150}
    - {id: bus-4, battery_kwh: 350, initial_percent: 85, min_percent: 15, max_charge_kw: 150}
stations:
  - id: cabinet-a
    connectors: [{id: 1, charger_id: dc-1}, {id: 2, charger_id: dc-2}]
  - id: cabinet-b
    version: 2.0.1
    connectors: [{id: 1, charger_id: dc-3}]
id_tags:
  - {id: "02:00:00:00:00:01", vehicle_id: bus-1}
  - {id: "02:00:00:00:00:02", vehicle_id: bus-2}
  - {id: "02:00:00:00:00:03", vehicle_id: bus-3}
  - {id: "02:00:00:00:00:04", vehicle_id: bus-4}
