"""From the best picks to a draft."""
