"""From an assignment and its charging to figures and a draft, in good time."""
