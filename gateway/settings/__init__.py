"""Settings that the venue file and the operations share, checked by pydantic."""
