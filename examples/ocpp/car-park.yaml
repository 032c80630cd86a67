# A live site whose chargers connect over OCPP. See docs/ocpp.md.
site:
  id: office
  circuits:
    - {id: grid, limit_kw: 24}
  chargers:
    - {id: bay-1, max_kw: 11}
    - {id: bay-2, max_kw: 11}
    - {id: bay-3, max_kw: 11}
policy: equal-share
stations:
  - id: wallbox
    connectors: [{id: 1, charger_id: bay-1}]
  - id: post
    connectors: [{id: 1, charger_id: bay-2}, {id: 2, charger_id: bay-3}]
default_need: {energy_kwh: 30, stay_minutes: 240}
