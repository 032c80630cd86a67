"""What one service stores for another to read."""
