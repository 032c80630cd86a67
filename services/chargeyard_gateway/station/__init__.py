"""One connected station: its transactions, and the profiles that it is sent."""
