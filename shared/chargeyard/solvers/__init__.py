"""The planning methods. Internal: call `chargeyard.solve`."""
