"""Policies for a fleet: which vehicle takes a trip, and which charges now?"""
