"""The chain that the venue lists when its venue file has no groups. Its figures are invented."""

from fractions import Fraction
from typing import Final

from quotepit.engine.prices import SCALE
from quotepit.engine.specs import GroupSpec, Instrument, Ticks

_FUTURE_PRICE: Final = 1130
# Strike, the call's price, its delta in hundredths, and vega in tenths.
_DECEMBER: Final = (
    (1115, 50, 60, 17),
    (1130, 35, 50, 18),
    (1150, 15, 30, 16),
    (1175, 6, 15, 10),
    (1100, 61, 70, 15),
)
_MARCH: Final = (
    (1115, 72, 57, 29),
    (1130, 60, 52, 30),
    (1150, 42, 42, 29),
    (1175, 28, 32, 26),
    (1100, 83, 63, 28),
)


def sample_group() -> GroupSpec:
    rows = []
    for month, expiry, strikes in (("Z6", "20261218", _DECEMBER), ("H7", "20270319", _MARCH)):
        for strike, price, delta, vega in strikes:
            rows.append((f"ES {month} C{strike}", "call", strike, expiry, price, delta, vega))
        for strike, price, delta, vega in strikes:
            rows.append(
                (
                    f"ES {month} P{strike}",
                    "put",
                    strike,
                    expiry,
                    price + strike - _FUTURE_PRICE,
                    delta - 100,
                    vega,
                )
            )
    instruments = [
        Instrument(
            symbol,
            "ES",
            "call" if kind == "call" else "put",
            strike * SCALE,
            expiry,
            str(number),
            price * SCALE,
            Fraction(delta, 100),
            Fraction(vega, 10),
        )
        for number, (symbol, kind, strike, expiry, price, delta, vega) in enumerate(rows, 1001)
    ]
    future = Instrument("ES Z6", "ES", "future", None, "20261218", "1000", _FUTURE_PRICE * SCALE, 1)
    return GroupSpec("ES", Ticks((SCALE // 4,)), multiplier=50, instruments=[*instruments, future])
