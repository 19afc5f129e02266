"""Reading one field's value. Each reader raises `InvalidMessage` with the tag's name."""

from collections.abc import Mapping
from datetime import date
from typing import TypeVar

from quotepit.engine.prices import NumberError, PrecisionError, parse_price, parse_quantity
from quotepit.engine.refusals import Refused
from quotepit.gateway.capacity import MAX_ID_LENGTH
from quotepit.gateway.fix.codec.message import InvalidMessage, RejectReason
from quotepit.gateway.fix.codec.tags import label
from quotepit.gateway.fix.codec.timestamps import parse_timestamp

Values = Mapping[int, str]
Choice = TypeVar("Choice")
_MAX_INTEGER_DIGITS = 18


def missing(tag: int) -> InvalidMessage:
    return InvalidMessage(RejectReason.REQUIRED_TAG_MISSING, tag, f"{label(tag)} is missing")


def text(values: Values, tag: int) -> str:
    value = values.get(tag, "")
    if len(value) > MAX_ID_LENGTH:
        complaint = f"{label(tag)} has {len(value)} characters; the limit is {MAX_ID_LENGTH}"
        raise InvalidMessage(RejectReason.VALUE_OUT_OF_RANGE, tag, complaint)
    return value


def required_text(values: Values, tag: int) -> str:
    if tag not in values:
        raise missing(tag)
    return text(values, tag)


def to_integer(value: str, tag: int) -> int:
    if not (value.isascii() and value.isdigit() and len(value.lstrip("0")) <= _MAX_INTEGER_DIGITS):
        complaint = f"{label(tag)} must be a whole number of at most 18 digits, not {value[:40]!a}"
        raise InvalidMessage(RejectReason.BAD_FORMAT, tag, complaint)
    return int(value[-_MAX_INTEGER_DIGITS:])


def integer(values: Values, tag: int) -> int | None:
    return to_integer(values[tag], tag) if tag in values else None


def required_integer(values: Values, tag: int) -> int:
    if tag not in values:
        raise missing(tag)
    return to_integer(values[tag], tag)


def price(values: Values, tag: int) -> int | None:
    """A number too fine for any tick is valid FIX, so it raises `Refused` and not a session Reject."""
    value = values.get(tag)
    try:
        return None if value is None else parse_price(value)
    except PrecisionError as error:
        raise Refused("invalid_price", f"{label(tag)}: {error}") from None
    except NumberError as error:
        raise InvalidMessage(RejectReason.BAD_FORMAT, tag, f"{label(tag)}: {error}") from None


def quantity(values: Values, tag: int) -> int | None:
    value = values.get(tag)
    try:
        return None if value is None else parse_quantity(value)
    except PrecisionError as error:
        raise Refused("invalid_size", f"{label(tag)}: {error}") from None
    except NumberError as error:
        raise InvalidMessage(RejectReason.BAD_FORMAT, tag, f"{label(tag)}: {error}") from None


def timestamp(values: Values, tag: int) -> int | None:
    try:
        return parse_timestamp(values[tag]) if tag in values else None
    except ValueError as error:
        raise InvalidMessage(RejectReason.BAD_FORMAT, tag, f"{label(tag)}: {error}") from None


def day(values: Values, tag: int) -> int | None:
    try:
        return date.fromisoformat(values[tag]).toordinal() if tag in values else None
    except ValueError:
        raise InvalidMessage(RejectReason.BAD_FORMAT, tag, f"{label(tag)} must be a date, YYYYMMDD") from None


def choice(values: Values, tag: int, options: Mapping[str, Choice]) -> Choice | None:
    value = values.get(tag)
    if value is None:
        return None
    if value not in options:
        value = value.lstrip("0") or "0"
        if value not in options:
            complaint = f"{label(tag)} is {values[tag][:40]!a}; the venue takes {', '.join(options)}"
            raise InvalidMessage(RejectReason.VALUE_OUT_OF_RANGE, tag, complaint)
    return options[value]


def required_choice(values: Values, tag: int, options: Mapping[str, Choice]) -> Choice:
    chosen = choice(values, tag, options)
    if chosen is None:
        raise missing(tag)
    return chosen


def flag(values: Values, tag: int) -> bool:
    return tag in values and required_choice(values, tag, {"Y": True, "N": False})
