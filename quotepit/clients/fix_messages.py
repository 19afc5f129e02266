"""FIX messages as the client's users write and read them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from quotepit.gateway.fix.codec.framing import SOH
from quotepit.gateway.fix.codec.message import Field, render
from quotepit.gateway.formatting import readable

Number = Decimal | int | float | str
# A mapping, pairs where tags repeat, or text such as "55=ES|54=1".
Fields = Mapping[int, object] | Iterable[tuple[int, object]] | str


@dataclass(frozen=True, slots=True)
class QuoteEntry:
    """None leaves a side as it is, and a size of 0 cancels it. The entry id defaults to the symbol."""

    symbol: str
    bid: Number | None = None
    bid_size: int | None = None
    offer: Number | None = None
    offer_size: int | None = None
    entry_id: str | None = None


@dataclass(frozen=True, slots=True, repr=False)
class FixMessage:
    """`message[117]` is a tag's first value."""

    fields: Sequence[Field]

    @property
    def type(self) -> str:
        return self.fields[2][1]

    def get_all(self, tag: int) -> list[str]:
        return [value for each, value in self.fields if each == tag]

    def get(self, tag: int) -> str | None:
        return next((value for each, value in self.fields if each == tag), None)

    def __getitem__(self, tag: int) -> str:
        value = self.get(tag)
        if value is None:
            raise KeyError(f"{tag} is not in {self}")
        return value

    def __contains__(self, tag: int) -> bool:
        return self.get(tag) is not None

    def __repr__(self) -> str:
        return readable(render(self.fields).encode("latin-1"))


def value_text(value: object) -> str:
    if isinstance(value, bool):
        return "Y" if value else "N"
    return f"{Decimal(str(value)):f}" if isinstance(value, float | Decimal) else str(value)


def pairs(fields: Fields) -> list[Field]:
    """Fields whose value is None are left out."""
    if isinstance(fields, str):
        split = [part.partition("=") for part in fields.replace("|", SOH).split(SOH) if part]
        return [(int(tag), value) for tag, _, value in split]
    items = fields.items() if isinstance(fields, Mapping) else fields
    return [(tag, value_text(value)) for tag, value in items if value is not None]
