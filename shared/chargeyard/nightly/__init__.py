"""Plans that join from one day to the next, as pure code: for the planner and for a replay."""
