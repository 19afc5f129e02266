"""What a load run sends, where to, and for how long."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Final

from quotepit.engine.prices import NumberError, parse_price

MAX_SERIES: Final = 1_000_000
MAX_ENTRIES: Final = 1000
# A SAIL bulk quote holds 280 sides.
MAX_SAIL_ENTRIES: Final = 140
# select() alone wakes to the microsecond, and it takes no descriptor above 1023.
MAX_SESSIONS_IN_PROCESS: Final = 500
MAX_NAME_LENGTH: Final = 64
# How far from a series' middle price the quotes move, in ticks.
PRICE_LEVELS: Final = 8
# More than a venue takes in one read, so that it never waits for the generator.
_FLAT_OUT_BYTES_IN_FLIGHT: Final = 1024 * 1024
_FIXED_RATE_WINDOW: Final = 100_000


class LoadError(Exception):
    """The run cannot go ahead. The text names the cause."""


class Wire(StrEnum):
    FIX42 = "fix4.2"
    FIX44 = "fix4.4"
    FIX50SP2 = "fix5.0sp2"
    CME = "cme"
    SAIL = "sail"


def is_wire_text(text: str) -> bool:
    return 0 < len(text) <= MAX_NAME_LENGTH and text.isascii() and text.isprintable()


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Fields are named as the options of `quotepit load`."""

    host: str = "127.0.0.1"
    port: int | None = None
    wire: Wire = Wire.FIX44
    sender: str = "LOAD"
    target: str = "QUOTEPIT"
    password: str | None = field(default=None, repr=False)
    sessions: int = 1
    processes: int = 1
    series: int | None = None
    symbols: str | None = None
    symbols_file: str | None = None
    group: str = "ES"
    price: str = "50"
    tick: str = "0.5"
    entries: int = 15
    response_level: int = 2
    order_share: float = 0.0
    trade_share: float = 0.0
    rate: float | None = None
    window: int | None = None
    duration: float = 10.0
    messages: int | None = None
    warmup: float = 0.0
    timeout: float = 5.0

    def __post_init__(self) -> None:
        if self.wire not in list(Wire):
            raise LoadError(f"--wire is {self.wire!r}; give one of {', '.join(Wire)}")
        # A locustfile may give the wire as text, and prices as numbers.
        for name, kind in (("wire", Wire), ("price", str), ("tick", str)):
            object.__setattr__(self, name, kind(getattr(self, name)))
        self._check_numbers()
        self._check_prices()
        self._check_names()

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (9879 if self.wire is Wire.SAIL else 9878)

    @property
    def session_window(self) -> int:
        """How many messages of one session may await their reply."""
        if self.window is not None:
            return self.window
        if self.rate is not None:
            return _FIXED_RATE_WINDOW
        message_bytes = 100 + 60 * max(1.0, self.entries * (1 - self.order_share))
        return max(32, int(_FLAT_OUT_BYTES_IN_FLIGHT / message_bytes / self.sessions))

    def session_name(self, index: int) -> str:
        """`{n}` in the sender counts the sessions from 1. Without it, only a lone session has no number."""
        if "{n}" in self.sender:
            return self.sender.replace("{n}", str(index + 1))
        return self.sender if self.sessions == 1 else f"{self.sender}{index + 1}"

    def _check_numbers(self) -> None:
        ranges = {
            "port": (1, 65_535),
            "sessions": (1, 10_000),
            "processes": (1, min(self.sessions, 256)),
            "series": (1, MAX_SERIES),
            "entries": (1, MAX_SAIL_ENTRIES if self.wire is Wire.SAIL else MAX_ENTRIES),
            "response_level": (0, 3),
            "order_share": (0, 1),
            "trade_share": (0, 1),
            "rate": (0.001, 10_000_000),
            "window": (1, 1_000_000),
            "duration": (0.001, 604_800),
            "messages": (1, 10**12),
            "warmup": (0, 3600),
            "timeout": (0.001, 3600),
        }
        for name, (lowest, highest) in ranges.items():
            value = getattr(self, name)
            if value is not None and not lowest <= value <= highest:
                why = " (each process needs a session)" if name == "processes" else ""
                raise LoadError(f"--{name.replace('_', '-')} is {value}; give {lowest} to {highest}{why}")
        needed = math.ceil(self.sessions / MAX_SESSIONS_IN_PROCESS)
        if self.processes < needed:
            raise LoadError(f"{self.sessions} sessions need --processes {needed} or more")
        if self.wire is Wire.SAIL and self.response_level != 2:
            raise LoadError("SAIL acknowledges every bulk quote; leave out --response-level")
        if self.response_level == 3 and self.wire is not Wire.FIX50SP2:
            raise LoadError(f"--response-level 3 exists only with --wire {Wire.FIX50SP2}")

    def _check_prices(self) -> None:
        try:
            price, tick = parse_price(self.price), parse_price(self.tick)
        except NumberError as error:
            raise LoadError(f"--price and --tick must be decimals: {error}") from None
        if tick <= 0:
            raise LoadError(f"--tick is {self.tick}; it must be above 0")
        if price % tick or price <= PRICE_LEVELS * tick:
            raise LoadError(
                f"--price is {self.price}; give a multiple of --tick ({self.tick})"
                f" that is more than {PRICE_LEVELS} ticks above 0"
            )

    def _check_names(self) -> None:
        for name in ("sender", "target", "group", "password"):
            text = getattr(self, name)
            if text is not None and not is_wire_text(text):
                raise LoadError(f"--{name} must be 1 to {MAX_NAME_LENGTH} printable ASCII characters")
        if self.symbols is not None and self.symbols_file is not None:
            raise LoadError("give --symbols or --symbols-file, not both")
        if self.wire is Wire.SAIL:
            last_name = self.session_name(self.sessions - 1)
            if len(last_name) > 8:
                raise LoadError(f"a SAIL user id has at most 8 characters; --sender gives {last_name!r}")
            if len(self.password or "") > 8:
                raise LoadError("a SAIL password has at most 8 characters")
