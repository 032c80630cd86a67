"""Each vehicle's trips and charging from now on, and how to mend them."""
