"""CME's certification scenarios."""
