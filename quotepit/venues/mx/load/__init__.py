"""Load over SAIL."""
