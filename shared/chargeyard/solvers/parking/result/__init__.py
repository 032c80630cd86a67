"""From the best schedule to a draft, with the reason for each shortfall."""
