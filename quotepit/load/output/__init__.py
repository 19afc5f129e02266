"""Showing a run's results, in the terminal and as a page."""
