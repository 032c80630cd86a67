"""The dispatch service: events in, setpoints out."""
