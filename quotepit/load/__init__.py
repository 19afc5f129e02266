"""The load generator behind `quotepit load`."""
