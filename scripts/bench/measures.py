"""The measurements. Each starts a fresh venue and returns one number."""

import asyncio
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Final

import quotepit
from bench import venues
from bench.venues import GROUP, TICK, BenchmarkError, Venue
from quotepit.engine import capacity
from quotepit.gateway.fix.codec import tags
from quotepit.load.fix.templates import FixTemplate
from quotepit.load.link import Link, close_links
from quotepit.load.plan import Plan, Wire
from quotepit.load.results import Results
from quotepit.load.runner import run_load
from quotepit.load.series import from_file
from quotepit.load.summary import remarks
from quotepit.load.tally import Tally
from quotepit.load.verdict import Thresholds, check_thresholds, generator_bottleneck
from quotepit.load.wires import make_codec, make_traffic

BASE_PLAN: Final = Plan(series=1000, entries=15, response_level=2, tick=TICK, group=GROUP, timeout=30)
_PROFILES: Final = {Wire.CME: "cme", Wire.SAIL: "mx"}
# The warm-up lasts until a venue this slow has seen every maker's quote on every series.
_WARMUP_ENTRIES_PER_SECOND: Final = 50_000
_SHORTEST_WARMUP_SECONDS: Final = 0.5
_REPEATS: Final = 21


@dataclass
class Setting:
    folder: Path
    dictionary: Path
    seconds: float
    soak_seconds: float
    # Where py-spy's stacks of the next measurement go.
    profile: Path | None = None
    # Why the current row's figures deserve doubt.
    doubts: set[str] = field(default_factory=set)


def entries_per_second(results: Results) -> float:
    return results.per_second(results.counts.entries)


def orders_per_second(results: Results) -> float:
    return results.per_second(results.counts.orders)


def median_latency_us(results: Results) -> float:
    return results.latency_us()["p50"]


def load_quotepit(setting: Setting, plan: Plan, durable: bool = False) -> Results:
    profile = _PROFILES.get(plan.wire, "standard")
    with (
        venues.quotepit(setting.folder, _chain(setting, plan), profile, durable) as venue,
        venues.profiled(venue, setting.profile),
    ):
        return _load(setting, venue, replace(plan, duration=setting.seconds))


def load_quickfix(setting: Setting, plan: Plan) -> Results:
    with venues.quickfix(setting.folder, setting.dictionary, plan.target, plan.sender) as venue:
        return _load(setting, venue, replace(plan, duration=setting.seconds))


def bytes_per_quote(setting: Setting, series: int) -> float:
    """The dearest of three makers: the first may fit into memory that start-up left free."""
    plan = replace(BASE_PLAN, series=series)
    with venues.quotepit(setting.folder, _chain(setting, plan)) as venue, ExitStack() as makers:
        growth = []
        for name in ("FIRST", "SECOND", "THIRD"):
            before = venue.resident_bytes()
            makers.enter_context(_maker(setting, venue, replace(plan, sender=name))).quote_all()
            growth.append(venue.resident_bytes() - before)
    return max(growth) / series


def pull_us(setting: Setting, quotes: int, venue_series: int) -> float:
    """From Quote Cancel of the group to its acknowledgement, while another maker quotes every series."""
    whole_venue = replace(BASE_PLAN, series=venue_series, sender="OTHER")
    with (
        venues.quotepit(setting.folder, _chain(setting, whole_venue)) as venue,
        _maker(setting, venue, whole_venue) as other,
        _maker(setting, venue, replace(BASE_PLAN, series=quotes), _chain(setting, whole_venue)) as maker,
    ):
        other.quote_all()
        times = []
        for _ in range(_REPEATS):
            maker.quote_all()
            times.append(_seconds_of(maker.pull))
    return statistics.median(times) * 1e6


def memory_growth(setting: Setting) -> float:
    """The highest resident size after the first fifth of a long run, over the size at that point."""
    sizes: list[int] = []
    with venues.quotepit(setting.folder, _chain(setting, BASE_PLAN)) as venue:

        def sample(results: Results) -> None:
            if results.seconds >= setting.soak_seconds / 5:
                sizes.append(venue.resident_bytes())

        _load(setting, venue, replace(BASE_PLAN, duration=setting.soak_seconds), sample)
    return max(sizes) / sizes[0]


def quiet_session_ms(setting: Setting) -> float:
    """One session's round trips, 200 a second, while another floods the venue from a process of its own."""
    plan = replace(BASE_PLAN, sender="QUIET", rate=200, duration=setting.seconds)
    with venues.quotepit(setting.folder, _chain(setting, plan)) as venue:
        flood = [sys.executable, "-m", "quotepit", "load", "--port", str(venue.port), "--tick", TICK]
        flood += ["--symbols-file", str(_chain(setting, plan)), "--duration", str(setting.seconds + 30)]
        with subprocess.Popen(flood, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as flooder:
            try:
                venue.call("POST", "/api/wait/quote", {"maker": "LOAD", "timeout": 30})
                return _load(setting, venue, plan).latency_us()["p99"] / 1e3
            finally:
                flooder.kill()


def longest_pause_ms(setting: Setting) -> float:
    """The slowest round trip at a tenth of full rate, with orders and trades, beside 100,000 quotes."""
    plan = replace(BASE_PLAN, series=100_000, rate=2000, order_share=0.5, duration=10 * setting.seconds)
    with venues.quotepit(setting.folder, _chain(setting, plan)) as venue:
        whole_chain = replace(BASE_PLAN, series=plan.series, sender="OTHER")
        with _maker(setting, venue, whole_chain) as other:
            other.quote_all()
            return _load(setting, venue, plan).latency_us()["max"] / 1e3


def recovery_ms(setting: Setting) -> float:
    """From a folder at every limit: resting orders, finished orders and trades."""
    with tempfile.TemporaryDirectory(dir=setting.folder) as folder:
        asyncio.run(_fill_to_the_limits(Path(folder)))
        with venues.quotepit(setting.folder, chain=None, data_dir=Path(folder)) as venue:
            if venue.call("GET", "/api/status")["resting_orders"] != capacity.MAX_RESTING_ORDERS:
                raise BenchmarkError("the orders did not all come back")
            return venue.seconds_to_ready * 1e3


async def _fill_to_the_limits(folder: Path) -> None:
    async with quotepit.AsyncExchange(data_dir=folder) as exchange:
        symbols = [each.symbol for each in await exchange.instruments()]
        async with quotepit.AsyncFixClient(exchange.host, exchange.fix_port) as client:
            for number in range(2 * capacity.TRADES_KEPT + capacity.MAX_RESTING_ORDERS):
                sells = number < 2 * capacity.TRADES_KEPT and number % 2
                await client.order(
                    symbols[number // 2 % len(symbols)], "sell" if sells else "buy", 1, 1 + number // 2 % 50
                )
                if number % 1000 == 0:
                    await client.sync(60)
            await client.sync(60)


def exchange_ms(_: Setting) -> float:
    def start_and_stop() -> None:
        with quotepit.Exchange():
            pass

    return statistics.median(_seconds_of(start_and_stop) for _ in range(_REPEATS)) * 1e3


def ready_ms(setting: Setting) -> float:
    with venues.quotepit(setting.folder, chain=None) as venue:
        return venue.seconds_to_ready * 1e3


def _chain(setting: Setting, plan: Plan) -> Path:
    assert plan.series is not None
    return venues.write_chain(setting.folder, plan.series)


def _load(
    setting: Setting, venue: Venue, plan: Plan, on_progress: Callable[[Results], None] = lambda _: None
) -> Results:
    assert plan.series is not None
    warmup = max(_SHORTEST_WARMUP_SECONDS, plan.sessions * plan.series / _WARMUP_ENTRIES_PER_SECOND)
    plan = replace(plan, port=venue.port, symbols_file=str(_chain(setting, plan)), warmup=warmup)
    results = run_load(plan, on_progress)
    if results.interrupted:
        raise KeyboardInterrupt
    # A venue that refuses its work is quick, and its figure worthless.
    if results.counts.pulls or not all(check.passed for check in check_thresholds(results, Thresholds())):
        raise BenchmarkError(" ".join(remarks(results)))
    if (plan.order_share or plan.trade_share) and not results.counts.fills:
        raise BenchmarkError("nothing traded")
    if plan.window != 1 and generator_bottleneck(results):
        setting.doubts.add("the generator was the bottleneck")
    return results


def _seconds_of(action: Callable[[], None]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


class _Maker:
    """A session that stays logged on, so that its quotes rest."""

    def __init__(self, plan: Plan, chain: Path) -> None:
        series = from_file(plan, str(chain))
        self._messages = make_traffic(plan, series).stream(0)
        self._messages_in_pass = math.ceil(len(series) / plan.entries)
        self._timeout = plan.timeout
        self._codec = make_codec(plan, plan.sender, series)
        self.link: Link[FixTemplate] = Link(plan, self._codec)

    def quote_all(self) -> None:
        tally = Tally()
        self.link.send(self._messages, [0] * self._messages_in_pass, tally)
        if not self.link.wait_until(lambda: not self.link.pending, tally, self._timeout) or tally.reasons:
            raise BenchmarkError(f"the quotes were not all accepted: {[why.text for why in tally.reasons]}")

    def pull(self) -> None:
        tally = Tally()
        request = [(tags.QuoteID, time.time_ns()), (tags.QuoteCancelType, 3), (tags.QuoteResponseLevel, 2)]
        self._codec.send("Z", [*request, (tags.NoQuoteEntries, 1), (tags.Symbol, GROUP)])
        self.link.wait_until(lambda: tally.counts.pulls or tally.reasons, tally, self._timeout)
        if not tally.counts.pulls:
            raise BenchmarkError(f"the Quote Cancel was not accepted: {[why.text for why in tally.reasons]}")


@contextmanager
def _maker(setting: Setting, venue: Venue, plan: Plan, chain: Path | None = None) -> Iterator[_Maker]:
    maker = _Maker(replace(plan, port=venue.port), chain or _chain(setting, plan))
    try:
        yield maker
    finally:
        close_links([maker.link], plan.timeout)
