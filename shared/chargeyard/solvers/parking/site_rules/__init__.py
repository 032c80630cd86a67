"""Car parks under any rule of the site: shared chargers, a minimum power, a linear program."""
