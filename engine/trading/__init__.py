"""Orders, logons, new instruments, and the trading day."""
