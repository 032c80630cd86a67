"""A proven bound on the mean finish."""
