"""An options exchange that market makers test against."""
