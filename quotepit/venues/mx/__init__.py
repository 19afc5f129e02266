"""The Montréal Exchange: bulk quotes over SAIL. FIX sessions join the same books, and follow `standard`."""

from quotepit.gateway.sail.wire import SailWire
from quotepit.venue import Venue

VENUE = Venue(package=__name__, protection={"window": "gap", "resume": "next_quote"}, wires=(SailWire(),))
