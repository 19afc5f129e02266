"""iLink 3's business messages, to commands and from events."""
