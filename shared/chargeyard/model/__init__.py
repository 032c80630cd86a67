"""Problems and plans as immutable, typed records, with the field names of the protos."""

from chargeyard.model.booking import Booking, Reservation
from chargeyard.model.errors import ChargeyardError, Fault, InvalidInputError, InvalidPlanError
from chargeyard.model.fleet import CurvePoint, Fleet, Trip, Vehicle
from chargeyard.model.parking import Parking, Session
from chargeyard.model.parse import parse_plan, parse_problem
from chargeyard.model.plan import (
    Assignment,
    Bottleneck,
    Objective,
    Period,
    Plan,
    PlanStatus,
    Schedule,
    Summary,
    Unserved,
    UnservedReason,
)
from chargeyard.model.problem import Problem
from chargeyard.model.routing import Outlet, Road, RoadVehicle, Routing, Station
from chargeyard.model.site import (
    Charger,
    Circuit,
    DemandCharge,
    DemandWindow,
    Horizon,
    PowerInterval,
    Price,
    Site,
    Tariff,
)

__all__ = [
    "Assignment",
    "Booking",
    "Bottleneck",
    "Charger",
    "ChargeyardError",
    "Circuit",
    "CurvePoint",
    "DemandCharge",
    "DemandWindow",
    "Fault",
    "Fleet",
    "Horizon",
    "InvalidInputError",
    "InvalidPlanError",
    "Objective",
    "Outlet",
    "Parking",
    "Period",
    "Plan",
    "PlanStatus",
    "PowerInterval",
    "Price",
    "Problem",
    "Reservation",
    "Road",
    "RoadVehicle",
    "Routing",
    "Schedule",
    "Session",
    "Site",
    "Station",
    "Summary",
    "Tariff",
    "Trip",
    "Unserved",
    "UnservedReason",
    "Vehicle",
    "parse_plan",
    "parse_problem",
]
