"""FIX: framing, the session layer, and the translation to commands and from events."""
