"""The FIX session: logon, sequence numbers, heartbeats and resends."""
