"""The venue file, option chains, and the configuration that we write for a client."""
