"""Local search for a schedule at a site with discrete rules."""
