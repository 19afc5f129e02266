"""The wires: FIX, SAIL and HTTP, and the hub that joins them to the engine."""
