"""Settings that the venue file and the operations share, and how their mistakes are worded."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Any, Final, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from quotepit.engine.capacity import MAX_ADDED_INSTRUMENTS, MAX_SYMBOL_LENGTH
from quotepit.engine.prices import format_price, to_decimal, to_price
from quotepit.engine.specs import Instrument, Kind, apparent_kind
from quotepit.protection.limits import Amount, Settings, exact

MAX_MISTAKES_SHOWN: Final = 10
# More than any float has. Converting a far longer number takes minutes.
MAX_DIGITS: Final = 400
_TOO_LONG: Final = 10**MAX_DIGITS
_GREEK_PLACES: Final = Decimal("1e-9")


def _plain_name(text: str) -> str:
    if not (
        0 < len(text) <= MAX_SYMBOL_LENGTH and text.isascii() and text.isprintable() and text == text.strip()
    ):
        raise ValueError(
            f"must be 1 to {MAX_SYMBOL_LENGTH} printable ASCII characters, with no space at either end"
        )
    return text


def _whole_number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _exact_number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, Decimal | int | float | str):
        raise ValueError("must be a number")
    return to_decimal(to_price(value))


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _greek(value: Decimal) -> Decimal:
    if value.copy_abs() >= 10**9:
        raise ValueError("must be below 1000000000")
    return value.quantize(_GREEK_PLACES).normalize()


def _expiry(value: object) -> str:
    text = value.strftime("%Y%m%d") if isinstance(value, date) else str(value).replace("-", "")
    if re.fullmatch("[0-9]{6}|[0-9]{8}", text):
        with suppress(ValueError):
            date.fromisoformat(f"{text}01"[:8])
            return text
    raise ValueError("must be a date, as in 2026-12-18, or a month, as in 202612")


def _resume(value: object) -> object:
    if value in ("reset", "next_quote"):
        return value
    try:
        if (
            isinstance(value, Decimal | int | float | str)
            and not isinstance(value, bool)
            and to_price(value) > 0
        ):
            return format_price(to_price(value))
    except ValueError:
        pass
    raise ValueError('must be "reset", "next_quote", or a number of seconds above 0')


Name = Annotated[str, BeforeValidator(_whole_number_as_text), AfterValidator(_plain_name)]
Number = Annotated[Decimal, BeforeValidator(_exact_number)]
Positive = Annotated[Decimal, Field(gt=0), BeforeValidator(_exact_number)]
NotNegative = Annotated[Decimal, Field(ge=0), BeforeValidator(_exact_number)]
Count = Annotated[int, Field(gt=0, lt=10**12), BeforeValidator(_not_boolean)]
Greek = Annotated[Decimal, AfterValidator(_greek)]
Expiry = Annotated[str, BeforeValidator(_expiry)]


def _is_too_long(value: object) -> bool:
    if isinstance(value, Decimal):
        return abs(value.adjusted()) > MAX_DIGITS
    return isinstance(value, int) and abs(value) >= _TOO_LONG


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _check_digits(cls, value: object) -> object:
        if any(map(_is_too_long, value if isinstance(value, list) else [value])):
            raise ValueError(f"a number may have at most {MAX_DIGITS} digits when written out")
        return value


class LimitSettings(Model):
    trades: Count | None = None
    min_trade_volume: Count | None = None
    volume: Count | None = None
    value: Positive | None = None
    delta_volume: Count | None = None
    delta_value: Positive | None = None
    executions: Count | None = None
    new_quote_fills: Count | None = None
    fill_percent: Positive | None = None
    buy_sell: Count | None = None
    delta: Positive | None = None
    vega: Positive | None = None
    interval: Positive | None = None

    def layer(self) -> Settings:
        return protection_layer({name: getattr(self, name) for name in self.model_fields_set})


class ProtectionSettings(LimitSettings):
    tick_value: Positive | None = None
    window: Literal["fixed", "gap", "rolling"] | None = None
    resume: Annotated[str, BeforeValidator(_resume)] | None = None


def protection_layer(settings: Mapping[str, Any]) -> Settings:
    return {
        name: f"{value:f}" if isinstance(value, Decimal) else value
        for name, value in sorted(settings.items())
    }


def price_of(number: Decimal | None) -> int | None:
    return None if number is None else to_price(number)


def amount_of(number: Decimal | None) -> Amount | None:
    return None if number is None else exact(f"{number:f}")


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
        return Instrument(
            self.symbol,
            group,
            self.kind or apparent_kind(self.symbol),
            price_of(self.strike),
            self.expiry or "",
            self.security_id or "",
            price_of(self.reference_price),
            amount_of(self.delta),
            amount_of(self.vega),
        )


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
                    symbol = f"{group} {expiry} {kind[0].upper()}{format_price(strike)}"
                    yield Instrument(symbol, group, kind, strike, expiry, next(ids))


def _four_characters(number: int) -> str:
    if number < 10_000:
        return f"{number:04}"
    # From A000 on, in base 36.
    number += 10 * 36**3 - 10_000
    return "".join("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[number // 36**place % 36] for place in (3, 2, 1, 0))


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One line for each mistake: where it is, and what is allowed there."""
    lines = []
    for mistake in error.errors()[:MAX_MISTAKES_SHOWN]:
        location = mistake["loc"]
        where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(
            "."
        )
        if mistake["type"] == "extra_forbidden":
            keys = _keys_at(model, location[:-1])
            close = get_close_matches(str(location[-1]), keys, n=1)
            guess = f" (did you mean {close[0]}?)" if close else ""
            text = f"unknown key{guess}; allowed here: {', '.join(keys)}"
        elif mistake["type"] == "missing":
            text = "is required"
        else:
            text = mistake["msg"].removeprefix("Value error, ").replace("Input should", "must")
            text = re.sub(r"a valid dictionary.*", "a table", text)
            given = mistake["input"]
            is_shown = not (isinstance(given, dict | list) or _is_too_long(given) or "password" in where)
            if is_shown and f"{given}" not in text:
                text += f", not {str(given)[:60]!r}"
        lines.append(f"{where}: {text}" if where else text)
    if (more := error.error_count() - len(lines)) > 0:
        lines.append(f"and {more} more")
    return "\n".join(lines)


def _keys_at(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
