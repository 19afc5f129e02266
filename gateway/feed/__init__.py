"""Book changes, worked out once a batch for every market data wire."""
