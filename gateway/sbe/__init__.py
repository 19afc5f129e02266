"""Simple Binary Encoding, as both of CME's binary wires use it."""
