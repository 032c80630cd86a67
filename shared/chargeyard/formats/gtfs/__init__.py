"""The vehicle blocks of a GTFS timetable, read into trips."""
