"""Instruments as users describe them: one by one, or as a chain."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from quotepit.engine.capacity import MAX_ADDED_INSTRUMENTS
from quotepit.engine.commands import LegName
from quotepit.engine.prices import format_price, to_price
from quotepit.engine.specs import Instrument, InstrumentKind, Kind, StrategySpec
from quotepit.engine.symbols import apparent_futures_root, described, series_symbol
from quotepit.gateway.logs import log
from quotepit.gateway.settings.values import (
    Expiry,
    Greek,
    Model,
    Name,
    Number,
    Positive,
    amount_of,
    not_boolean,
    price_of,
)


class InstrumentSettings(Model):
    symbol: Name
    kind: Kind | None = None
    strike: Number | None = None
    expiry: Expiry | None = None
    security_id: Name | None = None
    reference_price: Number | None = None
    delta: Greek | None = None
    vega: Greek | None = None

    def instrument(self, group: str) -> Instrument:
        contract = described(
            self.symbol, group, self.kind, price_of(self.strike), self.expiry or "", date.today().year
        )
        return Instrument(
            self.symbol,
            group,
            contract.kind,
            contract.strike,
            contract.expiry,
            self.security_id or "",
            price_of(self.reference_price),
            amount_of(self.delta),
            amount_of(self.vega),
        )


def warn_of_doubtful_kinds(group: str, listed: Iterable[InstrumentSettings]) -> None:
    """Only a name tells these futures from calls, and the kind decides what protection counts."""
    doubtful: dict[InstrumentKind, list[str]] = {}
    for each in listed:
        if each.kind is None and not each.strike:
            kind = each.instrument(group).kind
            if kind == "future" or apparent_futures_root(each.symbol):
                doubtful.setdefault(kind, []).append(each.symbol)
    for kind, symbols in doubtful.items():
        text = f"instruments with no kind and no strike were taken for {kind}s; give their kind"
        log(logging.WARNING, text, group=group, first_symbol=symbols[0], instruments=len(symbols))


class StrikeRange(Model):
    first: Number
    last: Number
    step: Positive


class ChainSettings(Model):
    """A call and a put for every expiry and strike."""

    expiries: Annotated[list[Expiry], Field(min_length=1)]
    strikes: StrikeRange

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.strikes.last < self.strikes.first:
            raise ValueError("the last strike is below the first")
        if (series := 2 * len(self.expiries) * len(self._strikes())) > MAX_ADDED_INSTRUMENTS:
            raise ValueError(f"that makes {series} series; the limit is {MAX_ADDED_INSTRUMENTS}")
        return self

    def _strikes(self) -> range:
        first, step = to_price(self.strikes.first), to_price(self.strikes.step)
        count = min((to_price(self.strikes.last) - first) // step + 1, 10**12)
        return range(first, first + count * step, step)

    def instruments(self, group: str, taken_ids: Sequence[str] = ()) -> Iterator[Instrument]:
        """Their ids have four characters, so that SAIL can name them."""
        taken = set(taken_ids)
        ids = (text for number in range(1, 36**4) if (text := _four_characters(number)) not in taken)
        kinds: tuple[Kind, Kind] = ("call", "put")
        for expiry in self.expiries:
            for strike in self._strikes():
                for kind in kinds:
                    symbol = series_symbol(group, expiry, kind, format_price(strike))
                    yield Instrument(symbol, group, kind, strike, expiry, next(ids))


def _four_characters(number: int) -> str:
    if number < 10_000:
        return f"{number:04}"
    # From A000 on, in base 36.
    number += 10 * 36**3 - 10_000
    return "".join("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[number // 36**place % 36] for place in (3, 2, 1, 0))


class LegSettings(Model):
    symbol: Name
    side: Literal["buy", "sell"]
    ratio: Annotated[int, BeforeValidator(not_boolean)] = 1

    def name(self) -> LegName:
        return LegName(self.symbol, self.side == "buy", self.ratio)


class StrategySettings(Model):
    legs: list[LegSettings]
    symbol: Name | None = None
    security_id: Name | None = None

    def spec(self) -> StrategySpec:
        legs = [(leg.symbol, leg.side == "buy", leg.ratio) for leg in self.legs]
        return StrategySpec(legs, self.symbol or "", self.security_id or "")
