"""Everything between a socket and the engine: the wires, sessions, the store and the operations."""
