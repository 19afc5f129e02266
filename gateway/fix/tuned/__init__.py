"""Faster ways to read the messages that a client repeats."""
