"""Virtual chargers and vehicles, which connect to the gateway as real ones would."""
