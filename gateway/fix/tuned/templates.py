"""The tuned path. A client repeats one field layout, so it is learnt once from a message that the
general path has accepted, and later messages are read by position.

That saves nine tenths of the general path's time. A layout reads a message exactly as the general
path would, or declines it; a property test holds the two equal.
"""

from collections.abc import Mapping, Sequence
from typing import Final, Protocol

from quotepit.engine.commands import Command, MassQuote, NewOrder
from quotepit.gateway.core.steps import Burst, Step
from quotepit.gateway.fix.app.decode_orders import new_order
from quotepit.gateway.fix.app.decode_parts import TERMS_TAGS, Decoder, Reader
from quotepit.gateway.fix.app.decode_quotes import mass_quote
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.message import DATA_TAGS, Field, Message
from quotepit.gateway.fix.tuned.flat import FlatLayout, OrderLayout, fixed_in_order
from quotepit.gateway.fix.tuned.mass_quotes import FIXED_IN_MASS_QUOTE, MassQuoteLayout, mass_quote_parts
from quotepit.gateway.fix.tuned.patterns import FIXED_IN_HEADER

MAX_LAYOUTS: Final = 8
MAX_SIGHTINGS: Final = 64
MAX_LAYOUT_FIELDS: Final = 100

_NOT_LEARNT: Final = DATA_TAGS | {tags.PossDupFlag, tags.PossResend}


# The messages that have no groups to split.
FLAT_TYPES: Final = frozenset({"D", "F", "G", "S"})


class Layout(Protocol):
    def read(self, frames: Sequence[bytes], first: int, number: int, steps: list[Step | Burst]) -> int:
        """Take the frames from `first` on that fit, and count up from `number`. Returns how many."""


class Layouts:
    """One connection's layouts, the latest first."""

    def __init__(self, reader: Reader, decoders: Mapping[str, Decoder]) -> None:
        self.known: list[Layout] = []
        self._reader, self._decoders = reader, decoders
        # A layout holds the standard terms fixed, and would not notice a change in any others.
        self._not_learnt = _NOT_LEARNT | (reader.own_tags - TERMS_TAGS)
        self._sightings: dict[tuple[Field, ...], int] = {}

    def learn(self, message: Message, command: Command, routing: str) -> None:
        fields, reader, decoder = message.fields, self._reader, self._decoders[message.msg_type]
        if any(tag in self._not_learnt or tag < 1 or not value for tag, value in fields):
            return
        # Two layouts stand in for the standard decoders, so they are no use to a dialect with its own.
        if isinstance(command, MassQuote) and decoder is mass_quote:
            parts = None if command.refusal else mass_quote_parts(fields)
            if parts and self._is_habit([field for part in parts for field in part], FIXED_IN_MASS_QUOTE):
                self._add(MassQuoteLayout(parts, command, reader, routing))
        elif message.msg_type in FLAT_TYPES:
            fixed = fixed_in_order(message, command) if isinstance(command, NewOrder) else None
            if self._is_habit(fields, FIXED_IN_HEADER):
                self._add(FlatLayout(fields, reader, routing, decoder))
            if (
                isinstance(command, NewOrder)
                and decoder is new_order
                and fixed
                and self._is_habit(fields, fixed)
            ):
                self._add(OrderLayout(fields, fixed, command, routing))

    def _is_habit(self, shape: Sequence[Field], fixed: frozenset[int]) -> bool:
        """A layout is compiled when it is seen twice, so a client that never repeats one pays little."""
        if len(shape) > MAX_LAYOUT_FIELDS:
            return False
        signature = tuple((tag, value if tag in fixed else "") for tag, value in shape)
        if len(self._sightings) >= MAX_SIGHTINGS and signature not in self._sightings:
            self._sightings.clear()
        self._sightings[signature] = self._sightings.get(signature, 0) + 1
        # Every so often after that as well, in case newer layouts have pushed it out.
        return self._sightings[signature] % MAX_SIGHTINGS == 2

    def _add(self, layout: Layout) -> None:
        self.known.insert(0, layout)
        del self.known[MAX_LAYOUTS:]
