"""What a group asks of its makers, as users give it."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from quotepit.engine.prices import to_price
from quotepit.engine.specs import Obligations
from quotepit.gateway.capacity import MAX_CLOCK_ADVANCE_SECONDS, MAX_SPREAD_BANDS
from quotepit.gateway.settings.values import Count, Model, NotNegative, Positive, price_of


class SpreadBand(Model):
    """The widest spread that counts, for bids from this price up."""

    from_price: NotNegative
    max_spread: Positive


def _as_bands(value: object) -> object:
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, bool | Mapping) or not isinstance(value, Decimal | int | float | str):
        raise ValueError("must be a number, or a list of bands such as { from_price = 0, max_spread = 2 }")
    if to_price(value) <= 0:
        raise ValueError("must be greater than 0")
    return [{"from_price": 0, "max_spread": value}]


def _check_bands(bands: list[SpreadBand]) -> list[SpreadBand]:
    if not bands or bands[0].from_price:
        raise ValueError("the first band must have from_price = 0")
    if any(later.from_price <= earlier.from_price for earlier, later in pairwise(bands)):
        raise ValueError("each band's from_price must be above the one before")
    return bands


MaxSpread = Annotated[
    list[SpreadBand],
    Field(max_length=MAX_SPREAD_BANDS),
    BeforeValidator(_as_bands, json_schema_input_type=Decimal | list[SpreadBand]),
    AfterValidator(_check_bands),
]


def _check_percent(value: Decimal) -> Decimal:
    if value > 100:
        raise ValueError("must be a percentage, at most 100")
    if value < 1:
        # Taken at its word, 0.9 would let almost any maker pass.
        raise ValueError("must be a percentage, at least 1; write 90% as 90")
    return value


def _check_seconds(value: Decimal) -> Decimal:
    if value > MAX_CLOCK_ADVANCE_SECONDS:
        raise ValueError(f"must be at most {MAX_CLOCK_ADVANCE_SECONDS} seconds")
    return value


Percent = Annotated[Positive, AfterValidator(_check_percent)]
Seconds = Annotated[Positive, AfterValidator(_check_seconds)]


class ObligationSettings(Model):
    max_spread: MaxSpread | None = None
    min_size: Count | None = None
    presence: Percent | None = None
    max_reaction: Seconds | None = None
    max_recovery: Seconds | None = None

    def spec(self) -> Obligations:
        return Obligations(
            tuple((to_price(band.from_price), to_price(band.max_spread)) for band in self.max_spread or ()),
            self.min_size,
            price_of(self.presence),
            price_of(self.max_reaction),
            price_of(self.max_recovery),
        )
