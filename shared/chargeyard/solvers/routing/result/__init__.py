"""From each vehicle's outlet to a draft."""
