"""CME's binary order entry."""
