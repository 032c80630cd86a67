"""Planning by phase: a method plans in kW, and its plan is then fitted to wires and steps."""
