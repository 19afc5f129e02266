"""Who trades with whom, and what follows a fill: reports, positions and protection."""
