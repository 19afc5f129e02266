"""Exact numbers. A price is an integer count of billionths inside, and a decimal outside."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Final

DECIMALS: Final = 9
SCALE: Final = 10**DECIMALS
MAX_WHOLE_DIGITS: Final = 12
MAX_NUMBER_LENGTH: Final = 64
# Beyond every valid price: the bound of an empty side, and the reach of a market order.
UNBOUNDED: Final = 10**MAX_WHOLE_DIGITS * SCALE

_NUMBER = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eE]([+-]?[0-9]+))?")


class NumberError(ValueError):
    """The text is not a number that the venue can hold exactly."""


class PrecisionError(NumberError):
    """The text is a number, but finer than the venue's scale."""


@lru_cache(maxsize=65_536)
def parse_price(text: str) -> int:
    if len(text) > MAX_NUMBER_LENGTH:
        raise NumberError(f"a number has at most {MAX_NUMBER_LENGTH} characters")
    match = _NUMBER.fullmatch(text)
    if match is None or not (match[2] or match[3]):
        raise NumberError(f"{text!a} is not a number; write digits with a point, as in 50.25")
    sign, whole, fraction, exponent = match.groups("")
    digits = (whole + fraction).lstrip("0")
    significant = digits.rstrip("0")
    if not significant:
        return 0
    power = int(exponent or 0) - len(fraction) + len(digits) - len(significant)
    if len(significant) + power > MAX_WHOLE_DIGITS:
        raise NumberError(f"{text!a} is too large: at most {MAX_WHOLE_DIGITS} digits before the point")
    if power < -DECIMALS:
        raise PrecisionError(f"{text!a} has more than {DECIMALS} decimals")
    return int(sign + significant + "0" * (power + DECIMALS))


@lru_cache(maxsize=4096)
def parse_quantity(text: str) -> int:
    quantity, fraction = divmod(parse_price(text), SCALE)
    if fraction:
        raise PrecisionError(f"{text!a} is not a whole number of contracts")
    return quantity


def to_price(number: Decimal | float | str) -> int:
    """A float stands for the decimal that it prints as, which is what its author typed."""
    return parse_price(str(number).strip())


@lru_cache(maxsize=65_536)
def format_price(price: int) -> str:
    whole, fraction = divmod(abs(price), SCALE)
    text = f"{whole}.{fraction:0{DECIMALS}}".rstrip("0") if fraction else str(whole)
    return "-" + text if price < 0 else text


def to_decimal(price: int) -> Decimal:
    return Decimal(format_price(price))


def average_price(notional: int, quantity: int) -> int:
    """Rounded to the scale, halves up."""
    return (2 * notional + quantity) // (2 * quantity) if quantity else 0
