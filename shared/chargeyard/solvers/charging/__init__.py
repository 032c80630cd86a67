"""When to charge, once it is settled who is at the site when and what each needs."""
