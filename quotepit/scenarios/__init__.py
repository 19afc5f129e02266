"""Scenario files: reading them, and playing them against a quoter in any language."""
