"""What to believe: each reading is weighed against the others, and against time and power."""
