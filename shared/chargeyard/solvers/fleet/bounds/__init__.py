"""Proven bounds on a fleet's goals, from two linear relaxations that hold in continuous time."""
