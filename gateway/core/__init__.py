"""What every wire shares: connections, sessions, the batch and its commit point."""
