"""SAIL, the native protocol of the Montréal Exchange."""
