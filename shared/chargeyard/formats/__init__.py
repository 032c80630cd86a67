"""Reading and writing files: problems, plans, sheets, prices, timetables and profiles."""
