"""FIX as bytes and fields: framing, parsing, groups and dictionaries."""
