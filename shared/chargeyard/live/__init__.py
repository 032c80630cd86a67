"""Live dispatch: events in, safe setpoints out. Pure: the caller brings the clock and the store."""
