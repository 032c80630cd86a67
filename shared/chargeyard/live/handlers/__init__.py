"""What each event does to the state. A handler raises `InvalidInputError` for one that is wrong."""
