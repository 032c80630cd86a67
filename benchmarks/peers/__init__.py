"""Other solvers, run as scripts in an environment of their own. They import no Chargeyard."""
