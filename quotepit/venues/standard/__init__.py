"""FIX as its specification has it: every reply passes the stock dictionary of its version."""

from quotepit.venue import Venue

VENUE = Venue(package=__name__, protection={"window": "fixed", "resume": "reset"})
