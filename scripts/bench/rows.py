"""The table: what is measured, beside what, against which target."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Final

from bench import measures
from bench.measures import BASE_PLAN, Setting, entries_per_second, median_latency_us, orders_per_second
from quotepit.load.plan import Wire
from quotepit.load.results import Results

Measure = Callable[[Setting], float]
Figure = Callable[[Results], float]


@dataclass(frozen=True)
class Row:
    """With a yardstick, the target is for the ratio to it."""

    name: str
    title: str
    measure: Measure
    yardstick_name: str = ""
    yardstick: Measure | None = None
    at_least: float | None = None
    at_most: float | None = None
    is_soak: bool = False


def _ours(figure: Figure = entries_per_second, durable: bool = False, **changes: Any) -> Measure:
    return lambda setting: figure(measures.load_quotepit(setting, replace(BASE_PLAN, **changes), durable))


def _beside_quickfix(figure: Figure = entries_per_second, **changes: Any) -> tuple[Measure, str, Measure]:
    def quickfix(setting: Setting) -> float:
        return figure(measures.load_quickfix(setting, replace(BASE_PLAN, **changes)))

    return _ours(figure, **changes), "QuickFIX", quickfix


ROWS: Final = [
    Row("entries-1", "entries a second, 1 in a message", *_beside_quickfix(entries=1), at_least=1.0),
    Row("entries-15", "entries a second, 15 in a message", *_beside_quickfix(entries=15), at_least=1.0),
    Row("entries-100", "entries a second, 100 in a message", *_beside_quickfix(entries=100), at_least=0.75),
    Row(
        "round-trip",
        "median round trip of one 15-entry message, µs",
        *_beside_quickfix(median_latency_us, window=1),
        at_most=1.5,
    ),
    Row(
        "orders",
        "new orders a second, half of them trading",
        *_beside_quickfix(orders_per_second, order_share=1),
        at_least=0.75,
    ),
    Row("cme", "entries a second, `cme` shape", _ours(wire=Wire.CME), "FIX 4.4", _ours(), at_least=0.8),
    Row("sail", "two-sided entries a second, SAIL", _ours(wire=Wire.SAIL), "FIX 4.4", _ours(), at_least=0.8),
    Row(
        "makers",
        "entries a second, 20 makers on 10,000 series, 1% of messages trading",
        _ours(sessions=20, series=10_000, trade_share=0.01),
        "one maker",
        _ours(series=10_000),
        at_least=0.6,
    ),
    Row(
        "series",
        "entries a second, 100,000 series",
        _ours(series=100_000),
        "10,000 series",
        _ours(series=10_000),
        at_least=0.7,
    ),
    Row(
        "quote-memory",
        "bytes for each resting quote, 100,000 series",
        lambda setting: measures.bytes_per_quote(setting, series=100_000),
        at_most=1000,
    ),
    Row(
        "pull",
        "pulling 1,000 quotes beside 100,000 others, µs",
        lambda setting: measures.pull_us(setting, quotes=1000, venue_series=100_000),
        "beside 1,000",
        lambda setting: measures.pull_us(setting, quotes=1000, venue_series=1000),
        at_most=1.5,
    ),
    Row(
        "durable",
        "entries a second with `--data-dir`",
        _ours(durable=True),
        "in memory",
        _ours(),
        at_least=0.6,
    ),
    Row(
        "fairness",
        "99th percentile round trip of a quiet session beside a flooder, ms",
        measures.quiet_session_ms,
    ),
    Row(
        "pause",
        "longest round trip at 2,000 messages a second, 100,000 series, ms",
        measures.longest_pause_ms,
    ),
    Row(
        "recovery",
        "`serve` to its ready file from a data folder at every limit, ms",
        measures.recovery_ms,
        at_most=2000,
    ),
    Row("exchange", "`with Exchange(): pass`, ms", measures.exchange_ms, at_most=20),
    Row("start", "`quotepit serve` to its ready file, ms", measures.ready_ms, at_most=1000),
    Row(
        "soak",
        "peak memory at full rate, over that after the first fifth of the run",
        measures.memory_growth,
        at_most=1.05,
        is_soak=True,
    ),
]
