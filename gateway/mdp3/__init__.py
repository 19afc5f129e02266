"""CME's binary market data."""
