"""Which sessions to fill, where each pays only for a full charge."""
