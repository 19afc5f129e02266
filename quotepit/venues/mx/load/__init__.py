"""Load over SAIL."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Final

from quotepit.gateway.sail.wire import SailWire
from quotepit.load.options import LoadError, LoadOptions
from quotepit.load.shape import Choice, Shape, sample_ids
from quotepit.load.traffic import Series
from quotepit.venues.mx.load.codec import SailCodec
from quotepit.venues.mx.load.templates import SailRenderer


class SailShape(Shape):
    name = "sail"
    default_port = SailWire.default_port
    # A bulk quote holds 280 sides.
    max_entries = 140
    response_levels = (2,)
    symbol_column = "security_id"
    unsupported_options: ClassVar[Mapping[str, str]] = {
        "quote_life": "a bulk quote has no expiry",
        "vary_field_order": "SAIL's fields have fixed places",
        "subscribe": "SAIL carries no market data",
    }

    def renderer(self, options: LoadOptions) -> SailRenderer:
        return SailRenderer()

    def codec(self, options: LoadOptions, name: str, series: Sequence[Series]) -> SailCodec:
        return SailCodec(options, name, (each.group for each in series))

    def check_options(self, options: LoadOptions) -> None:
        if options.response_level not in self.response_levels:
            raise LoadError("SAIL acknowledges every bulk quote; leave out --response-level")
        last_name = options.session_name(options.sessions - 1)
        if len(last_name) > 8:
            raise LoadError(f"a SAIL user id has at most 8 characters; --sender gives {last_name!r}")
        if len(options.password or "") > 8:
            raise LoadError("a SAIL password has at most 8 characters")

    def check_series(self, series: Series) -> None:
        group, symbol = series
        if len(group) > 2 or len(symbol) > 4:
            raise LoadError(
                f"instrument {symbol!a} of group {group!a}: on SAIL a group has 2 characters and an"
                " instrument 4. For more series than that allows, give several groups in --symbols-file"
            )

    def default_series(self, options: LoadOptions) -> Choice:
        ids = sample_ids(options)
        series = [Series(options.group, str(number)) for number in ids]
        return Choice(series, f"ids from {ids[0]} in group {options.group}")


SHAPES: Final = (SailShape(),)
