"""Moving blocks about: what every booking search is made of."""
