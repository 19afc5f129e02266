"""Market maker protection: counters, the window that clears them, and resuming."""
