"""Small clients for tests and demonstrations. They reuse the venue's codecs and FIX session layer."""
