"""The market's lasting state as plain values, and back. Quotes are not part of it."""
