"""The Montréal Exchange's certification scenarios."""
