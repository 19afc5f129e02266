"""The fields of every SAIL message, in wire order after the two-letter type."""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import product
from typing import Final

MAX_BULK_ENTRIES: Final = 280
# Message type: (quantity width, price width).
BULK_WIDTHS: Final[dict[str, tuple[int, int]]] = {
    "Q" + letter: widths
    for letter, widths in zip("ABCDEFGHIJKLMNOP", product((2, 4, 6, 8), (4, 6, 8, 10)), strict=True)
}


class Format(Enum):
    TEXT = auto()
    FREE_TEXT = auto()  # cut to its width, where an id that is too long is an error
    NUMBER = auto()
    PRICE = auto()
    BLANK = auto()
    ZEROS = auto()


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    width: int
    format: Format


Block = tuple[Field, ...]


@dataclass(frozen=True, slots=True)
class Entries:
    """A count and that many entries, which end the message."""

    count_width: int
    fields: Block
    fewest: int = 0
    most: int = 99


@dataclass(frozen=True, slots=True)
class Layout:
    """The message may end after its fields, or after any of its tails."""

    fields: Block
    tails: tuple[Block, ...] = ()
    entries: Entries | None = None


def text(name: str, width: int) -> Block:
    return (Field(name, width, Format.TEXT),)


def free_text(name: str, width: int) -> Block:
    return (Field(name, width, Format.FREE_TEXT),)


def number(name: str, width: int) -> Block:
    return (Field(name, width, Format.NUMBER),)


def price(name: str, width: int) -> Block:
    return (Field(name, width, Format.PRICE),)


def blank(width: int) -> Block:
    return (Field("filler", width, Format.BLANK),)


def zeros(width: int) -> Block:
    return (Field("filler", width, Format.ZEROS),)


TIME: Final = number("time", 6)
TRADER: Final = text("trader", 8)
SESSION: Final = text("session", 4)
GROUP: Final = text("group", 2)
INSTRUMENT: Final = GROUP + text("instrument", 4)
QUOTE_ID: Final = text("quote_id", 8)
ORDER_ID: Final = text("order_id", 8)
SIDE: Final = text("side", 1)
QUANTITY_SIGN: Final = text("quantity_sign", 1)
QUANTITY_AND_PRICE: Final = number("quantity", 8) + price("price", 10)
ERROR_CODE: Final = number("error_code", 4)
CLEARING: Final = text("clearing", 20)
OWNER: Final = free_text("owner", 50)
IN: Final = TIME + TRADER + number("sequence", 8)
OUT: Final = TIME + number("sequence", 8) + number("message_id", 6) + number("gap_sequence", 2)

_SESSION_STATE: Final = SESSION + number("last_sequence", 8)
_HEARTBEAT: Final = Layout(number("next_sequence", 8) + number("last_message_id", 6) + TIME)
_ORDER_START: Final = IN + INSTRUMENT + text("price_type", 1) + SIDE
_ORDER_TERMS: Final = (
    QUANTITY_AND_PRICE
    + text("special_price_term", 1)
    + price("additional_price", 10)
    + text("quantity_term", 1)
    + number("additional_quantity", 8)
    + text("duration", 1)
    + number("date", 8)
)
_ORDER_TAIL: Final = text("anti_wash_id", 8) + text("anti_wash_instruction", 1) + blank(20)
_ORDER_REPORT: Final = Layout(
    OUT
    + INSTRUMENT
    + TRADER
    + ORDER_ID
    + text("status", 1)
    + SIDE
    + QUANTITY_AND_PRICE
    + CLEARING
    + OWNER
    + text("original_order_id", 8)
    + zeros(6)
)
# For a quote, the two order ids hold its quote id.
_TRADE_REPORT: Final = Layout(
    OUT
    + INSTRUMENT
    + TRADER
    + ORDER_ID
    + SIDE
    + QUANTITY_AND_PRICE
    + number("trade_time", 6)
    + CLEARING
    + OWNER
    + text("special_trade_indicator", 1)
    + text("price_type", 1)
    + text("trade_type", 1)
    + zeros(6)
    + number("trade_number", 8)
    + free_text("trade_memo", 50)
    + text("original_order_id", 8)
    + text("counterpart_firm", 4)
)
_PROTECTION_LIMITS: Final = (
    number("max_trades", 2)
    + number("min_volume", 8)
    + blank(2)
    + number("interval", 8)
    + number("max_volume", 8)
    + number("max_value", 8)
    + number("max_delta_volume", 8)
    + number("max_delta_value", 8)
)


def _bulk_quote(quantity_width: int, price_width: int) -> Layout:
    side = (
        INSTRUMENT + SIDE + QUANTITY_SIGN + number("quantity", quantity_width) + price("price", price_width)
    )
    return Layout(IN + GROUP + QUOTE_ID, entries=Entries(3, side, fewest=1, most=MAX_BULK_ENTRIES))


LAYOUTS: Final[dict[str, Layout]] = {
    # The session.
    "TC": Layout(
        text("protocol", 2)
        + text("user", 8)
        + text("password", 8)
        + SESSION
        + TIME
        + number("message_id", 6)
        + number("missed_heartbeats", 2),
        entries=Entries(2, text("message_type", 2)),
    ),
    "TK": Layout(_SESSION_STATE),
    "TA": Layout((), entries=Entries(2, TRADER + text("cancel_type", 1) + text("active", 1))),
    "TM": Layout(_SESSION_STATE),
    "TH": _HEARTBEAT,
    "TI": _HEARTBEAT,
    "TO": Layout(number("received_sequence", 8) + number("expected_sequence", 8) + TIME),
    "TE": Layout(
        text("received_type", 2)
        + number("last_sequence", 8)
        + ERROR_CODE
        + number("position", 4)
        + free_text("text", 100)
        + free_text("sample", 100)
    ),
    "TD": Layout(text("user", 8) + SESSION),
    "TL": Layout(_SESSION_STATE),
    "TT": Layout(_SESSION_STATE + TIME),
    # Quoting and protection.
    "BD": Layout(
        IN + GROUP + CLEARING + OWNER, tails=(_PROTECTION_LIMITS, text("anti_wash_id", 8) + blank(20))
    ),
    "KD": Layout(OUT + GROUP + TRADER + QUOTE_ID),
    **{kind: _bulk_quote(*widths) for kind, widths in BULK_WIDTHS.items()},
    "LA": Layout(
        OUT + GROUP + QUOTE_ID, entries=Entries(3, number("position", 3) + ERROR_CODE, most=MAX_BULK_ENTRIES)
    ),
    "RP": Layout(IN + GROUP + text("protection_type", 1)),
    "GC": Layout(IN + GROUP + text("cancel_type", 1)),
    "KG": Layout(OUT + GROUP + TRADER + text("cancel_type", 1)),
    "GZ": Layout(IN + INSTRUMENT + text("cancel_type", 1) + text("account_types", 8)),
    "KO": Layout(OUT + TRADER + text("acknowledged_type", 2)),
    "NP": Layout(OUT + INSTRUMENT + TRADER + text("reason", 1)),
    "ER": Layout(OUT + ERROR_CODE + free_text("text", 100)),
    "NG": Layout(OUT + GROUP + text("state", 1)),
    "NI": Layout(OUT + INSTRUMENT + text("state", 1)),
    # Orders and trades.
    "OE": Layout(
        _ORDER_START + _ORDER_TERMS + text("executing_firm", 4) + blank(1) + CLEARING + OWNER,
        tails=(_ORDER_TAIL,),
    ),
    "OM": Layout(
        _ORDER_START + QUANTITY_SIGN + _ORDER_TERMS + blank(5) + ORDER_ID + CLEARING + OWNER,
        tails=(_ORDER_TAIL,),
    ),
    "XE": Layout(IN + INSTRUMENT + ORDER_ID),
    "KE": _ORDER_REPORT,
    "KM": _ORDER_REPORT,
    "KZ": _ORDER_REPORT,
    "NZ": _ORDER_REPORT,
    "NT": _TRADE_REPORT,
    "NX": _TRADE_REPORT,
}
