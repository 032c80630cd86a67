"""The parts of `immediate`: plugs and power go to whoever asks first."""
