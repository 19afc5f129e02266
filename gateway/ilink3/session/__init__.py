"""The session layer of iLink 3, and the session as the engine task sees it."""
