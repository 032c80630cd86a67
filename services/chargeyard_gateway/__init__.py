"""The OCPP gateway: chargers connect to it, and it is a client of dispatch."""
