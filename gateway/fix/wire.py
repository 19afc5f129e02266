"""FIX as one of the venue's wires."""

from quotepit.gateway.wire import Wire


class FixWire(Wire):
    name = "fix"
    title = "FIX"
    default_port = 9878
