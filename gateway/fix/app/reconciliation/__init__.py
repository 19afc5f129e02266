"""Position and trade capture reports, by which a client checks its own books against the venue."""
