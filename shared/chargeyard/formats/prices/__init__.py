"""Price downloads and time-of-use tables, read into a tariff."""
