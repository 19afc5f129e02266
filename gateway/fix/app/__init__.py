"""Application messages to commands, and events to messages."""
