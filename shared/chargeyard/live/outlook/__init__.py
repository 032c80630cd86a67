"""How the rest of a fleet's day is expected to go, whichever policy runs it."""
