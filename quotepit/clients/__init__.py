"""Small clients for tests and demonstrations. They run the venue's own session code."""
