"""The market's state: books, the listing, traders and timers."""
