"""Sharing power by a priority rule."""
