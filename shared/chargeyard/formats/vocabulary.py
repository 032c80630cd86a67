"""Headers that people give to columns which several kinds of sheet share."""

VEHICLE_IDS = (
    "vehicle id, vehicle, vehicle no, vehicle number, vehicle name, fleet no, fleet number, "
    "bus id, bus, bus no, bus number, truck id, truck, van, fahrzeug, fahrzeug id, wagen, véhicule"
)
CHARGE_POWERS = (
    "max charge, max charge power, max charging power, max charge rate, charge power, "
    "charging power, charger power, charge rate, charging rate, max power, maximum power, "
    "maximum charge power, maximum charging power, max charging, max rate, pmax, ladeleistung, "
    "max ladeleistung, power, charger, charge, charging, max, leistung, puissance, -"
)
MIN_CHARGE_POWERS = (
    "min charge, min charge power, min charging power, min power, minimum power, min"
)
COUNTS = "count, quantity, qty, how many, anzahl"
CIRCUITS = "circuit id, circuit, panel, feeder, stromkreis"
