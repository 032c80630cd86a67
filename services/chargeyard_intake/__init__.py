"""The intake service: checks and stores sites, problems and the data of nightly plans."""
