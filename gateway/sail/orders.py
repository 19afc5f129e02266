"""SAIL orders to commands, and executions to SAIL notices."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Final, TypeVar

from quotepit.engine.commands import (
    CancelOrder,
    Instructions,
    NewOrder,
    OrderType,
    ReplaceOrder,
    SelfMatch,
    Terms,
    TimeInForce,
)
from quotepit.engine.events import Execution, SelfMatchWith
from quotepit.engine.model.book import Order
from quotepit.engine.prices import SCALE
from quotepit.engine.refusals import Refused
from quotepit.gateway.sail.bulk_quotes import instrument_name

Fields = Mapping[str, Any]
Meaning = TypeVar("Meaning")

_PRICE_TYPES: Final[dict[str, OrderType]] = {"L": "limit", "M": "best_opposite", "O": "at_opening"}
_PRICE_TYPE_LETTERS: Final = {name: letter for letter, name in _PRICE_TYPES.items()}
_DURATIONS: Final[dict[str, TimeInForce]] = {"J": "day", "E": "ioc", "F": "gtc", "D": "gtd", "W": "session"}
_NO_TERM: Final = {"": False}
# S is a stop, and D a disclosed quantity.
_PRICE_TERMS, _QUANTITY_TERMS = {**_NO_TERM, "S": True}, {**_NO_TERM, "D": True}
_SIDES: Final = {"B": True, "S": False}
_ANTI_WASH: Final[dict[str, SelfMatch]] = {"": "resting", "O": "resting", "I": "incoming", "B": "both"}
_SELF_MATCH_STATUSES: Final[dict[SelfMatchWith, str]] = {"order": "F", "quote": "Q", "opening": "N"}
_ACCOUNT_WIDTH: Final = 12
_EIGHT_DIGITS: Final = 10**8
# Ids past eight digits go on in hexadecimal from here, so that they start with a letter.
_LETTER_IDS: Final = 0xA000_0000
_PRICE_DIGITS: Final = 9


def letter(message: Fields, name: str, meanings: Mapping[str, Meaning]) -> Meaning:
    if message[name] not in meanings:
        allowed = ", ".join(each or "blank" for each in meanings)
        raise Refused(
            "unsupported", f"{name.replace('_', ' ')} {message[name]!a} is not supported; use {allowed}"
        )
    return meanings[message[name]]


def terms_of(message: Fields, quote_id: str = "") -> Terms:
    action = (
        letter(message, "anti_wash_instruction", _ANTI_WASH)
        if "anti_wash_instruction" in message
        else "resting"
    )
    echo = {"clearing": message["clearing"], "owner": message["owner"]}
    # An id of all zeros means none, as blanks do.
    anti_wash_id = message["anti_wash_id"] if message["anti_wash_id"].strip("0") else ""
    return Terms(quote_id, "", message["clearing"][:_ACCOUNT_WIDTH].rstrip(), anti_wash_id, action, echo)


def account_type(terms: Terms) -> str:
    return terms.echo.get("clearing", "")[_ACCOUNT_WIDTH : _ACCOUNT_WIDTH + 1]


def new_order(message: Fields, reads_instructions: bool = True) -> NewOrder:
    stop_price, max_floor = _stop_and_disclosed(message, reads_instructions)
    order = NewOrder(
        message["trader"],
        "",
        instrument_name(message["group"], message["instrument"]),
        letter(message, "side", _SIDES),
        message["quantity"] or 0,
        message["price"],
        terms_of(message),
        letter(message, "price_type", _PRICE_TYPES),
        letter(message, "duration", _DURATIONS),
    )
    order.last_day = _last_day(message)
    if stop_price is not None:
        letter(message, "price_type", {"L": None})
        order.order_type = "stop_limit"
    if stop_price is not None or max_floor is not None:
        order.instructions = Instructions(max_floor=max_floor, stop_price=stop_price)
    return order


def replace_order(message: Fields, reads_instructions: bool = True) -> ReplaceOrder:
    stop_price, max_floor = _stop_and_disclosed(message, reads_instructions)
    letter(message, "price_type", {"L": None})
    command = ReplaceOrder(message["trader"], "", "", _order_number(message["order_id"]))
    command.name = instrument_name(message["group"], message["instrument"])
    command.is_buy, command.price, command.terms = (
        letter(message, "side", _SIDES),
        message["price"],
        terms_of(message),
    )
    # A modification states the whole order, so a blank term removes what the order had.
    command.stop_price, command.max_floor = stop_price, max_floor or 0
    command.order_type = "limit" if stop_price is None else "stop_limit"
    direction = letter(message, "quantity_sign", {"=": 0, "+": 1, "-": -1})
    if direction:
        command.open_change = direction * (message["quantity"] or 0)
    else:
        command.open_quantity = message["quantity"]
    if message["duration"]:
        command.time_in_force, command.last_day = letter(message, "duration", _DURATIONS), _last_day(message)
    return command


def cancel_order(message: Fields) -> CancelOrder:
    return CancelOrder(message["trader"], "", "", _order_number(message["order_id"]))


def order_notice(execution: Execution, order: Order | None, was_asked: bool) -> tuple[str, dict[str, Any]]:
    """The message type and fields. An acknowledgement shows how `order` stands after matching."""
    terms, instrument = execution.terms, execution.instrument
    # A quote left by the same trader id on FIX can have a longer id.
    order_id = terms.quote_id[:8] if execution.is_quote else _order_text(execution.order_id)
    fields: dict[str, Any] = {
        "group": instrument.group,
        "instrument": instrument.security_id,
        "trader": execution.owner,
        "order_id": order_id,
        "side": "B" if execution.is_buy else "S",
        "clearing": terms.echo.get("clearing", ""),
        "owner": terms.echo.get("owner", ""),
        "original_order_id": order_id,
    }
    if execution.kind in ("fill", "bust"):
        return "NT" if execution.kind == "fill" else "NX", fields | {
            "quantity": execution.last_quantity,
            "price": _fitted(execution.last_price),
            "price_type": _PRICE_TYPE_LETTERS.get(execution.order_type, "L"),
            "trade_type": "O" if execution.is_aggressor is None else "F",
            "trade_number": execution.trade_number % _EIGHT_DIGITS,
            "trade_memo": _memo(execution),
        }
    fields["price"] = None if execution.price is None else _fitted(execution.price)
    if execution.kind in ("new", "replaced"):
        status = _status(order or execution)
        return "KE" if execution.kind == "new" else "KM", fields | {
            "status": status,
            "quantity": execution.leaves,
        }
    status = {"requested": "A", "disconnect": "I"}.get(execution.cause) or _status(execution)
    return "KZ" if was_asked else "NZ", fields | {
        "status": status,
        "quantity": execution.quantity - execution.filled,
    }


def _memo(fill: Execution) -> str:
    """It ties a strategy's notice to those of its legs, which follow it."""
    if fill.strategy_fill is not None:
        return f"LEG {fill.strategy_fill.trade_id}"
    return f"STRATEGY {fill.trade_id}" if fill.leg_fills else ""


def _status(order: Order | Execution) -> str:
    if order.self_match_with is not None:
        return _SELF_MATCH_STATUSES[order.self_match_with]
    # A fill-and-kill order counts as executed once any of it has traded.
    if order.status == "filled" or (order.time_in_force == "ioc" and order.filled):
        return "X"
    return "" if order.status == "open" else "E"


def _stop_and_disclosed(message: Fields, reads_instructions: bool) -> tuple[int | None, int | None]:
    """The stop price, and the quantity to show at a time."""
    is_stop = letter(message, "special_price_term", _PRICE_TERMS if reads_instructions else _NO_TERM)
    is_iceberg = letter(message, "quantity_term", _QUANTITY_TERMS if reads_instructions else _NO_TERM)
    if is_stop and message["additional_price"] is None:
        raise Refused("invalid_price", "special price term S needs the stop price as its additional price")
    if is_iceberg and not message["additional_quantity"]:
        raise Refused("invalid_size", "quantity term D needs the part to show as its additional quantity")
    return message["additional_price"] if is_stop else None, message[
        "additional_quantity"
    ] if is_iceberg else None


def _last_day(message: Fields) -> int | None:
    if message["duration"] != "D":
        return None
    try:
        return date.fromisoformat(f"{message['date'] or 0:08}").toordinal()
    except ValueError:
        raise Refused("unsupported", "duration D needs a date, YYYYMMDD") from None


def _order_text(number: int) -> str:
    return f"{number:08}" if number < _EIGHT_DIGITS else f"{(number + _LETTER_IDS) & 0xFFFF_FFFF:08X}"


def _order_number(text: str) -> int:
    try:
        return int(text) if text[:1].isdigit() else int(text, 16) - _LETTER_IDS
    except ValueError:
        raise Refused("unknown_order", f"unknown order {text!a}") from None


def _fitted(price: int) -> int:
    """A FIX counterparty's price can have more digits than the nine of a SAIL price."""
    size: int = min(abs(price), (10**_PRICE_DIGITS - 1) * SCALE)
    size = int(str(size)[:_PRICE_DIGITS].ljust(len(str(size)), "0"))
    return size if price >= 0 else -size
