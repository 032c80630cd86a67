"""Everything on one machine: the supervisor, the embedded store and its backups."""
