"""The market: a function from commands to events that reads no clock and knows no wire."""
