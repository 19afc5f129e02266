"""Load over FIX: the parts that every FIX message shape shares."""
