"""The sample whose series have yet to expire, as the groups of a venue file. Its figures are invented."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import count, islice
from typing import Any, Final

from quotepit.engine.symbols import MONTH_CODES
from quotepit.engine.valuation.values import third_friday

_EXPIRIES: Final = 3
_LEAST_DAYS_LEFT: Final = 7


def groups_for(day: date) -> list[dict[str, Any]]:
    expiries = list(islice(_third_fridays(day + timedelta(days=_LEAST_DAYS_LEFT)), _EXPIRIES))
    index = _group("ES", expiries, range(5500, 6501, 25), 1000, price=6000, volatility=0.18, skew=-0.4)
    oil = _group("CL", expiries, range(60, 81), 2000, price=70, volatility=0.35, skew=0.1)
    index["obligations"] = _obligations(10, {0: "2", 20: "4", 100: "8"})
    oil["obligations"] = _obligations(5, {0: "0.1", 2: "0.2", 5: "0.4"})
    return [{**index, "tick": "0.25", "multiplier": 50}, {**oil, "tick": "0.01", "multiplier": 1000}]


def _obligations(min_size: int, spreads: dict[int, str]) -> dict[str, Any]:
    """Presence leaves room for the series that are worth too little to bid for."""
    bands = [{"from_price": price, "max_spread": spread} for price, spread in spreads.items()]
    return {"max_spread": bands, "min_size": min_size, "presence": 80, "max_recovery": 5}


def _third_fridays(earliest: date) -> Iterator[date]:
    for months in count(12 * earliest.year + earliest.month - 1):
        friday = third_friday(months // 12, months % 12 + 1)
        if friday >= earliest:
            yield friday


def _group(
    code: str, expiries: Sequence[date], strikes: range, first_id: int, **underlying: float
) -> dict[str, Any]:
    def named(expiry: date) -> str:
        return f"{code} {MONTH_CODES[expiry.month - 1]}{expiry.year % 10}"

    future: dict[str, Any] = {"symbol": named(expiries[-1]), "kind": "future", "expiry": expiries[-1]}
    options: list[dict[str, Any]] = [
        {
            "symbol": f"{named(expiry)} {kind[0].upper()}{strike}",
            "kind": kind,
            "strike": strike,
            "expiry": expiry,
        }
        for expiry in expiries
        for strike in strikes
        for kind in ("call", "put")
    ]
    instruments = [
        {**each, "security_id": number} for number, each in enumerate([future, *options], first_id)
    ]
    return {
        "code": code,
        "expire": True,
        "instruments": instruments,
        "underlying": {**underlying, "symbol": future["symbol"]},
    }
