"""The last word on what a policy wants: safe setpoints, seating, and the fallback rule."""
