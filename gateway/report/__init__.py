"""Measuring makers against their obligations, as things happen."""
