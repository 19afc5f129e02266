"""Mass and single quotes, their cancels, and negotiation."""
