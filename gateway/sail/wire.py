"""SAIL as one of the venue's wires."""

from quotepit.gateway.wire import Wire


class SailWire(Wire):
    name = "sail"
    title = "SAIL"
    default_port = 9879
