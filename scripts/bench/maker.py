"""A session that the benchmark drives by hand."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bench.loads import Setting, chain_file
from bench.venues import GROUP, BenchmarkError, Venue
from quotepit.gateway.fix.codec import tags
from quotepit.load.fix.templates import FixTemplate
from quotepit.load.link import Link, close_links
from quotepit.load.plan import Plan
from quotepit.load.series import from_file
from quotepit.load.tally import Tally
from quotepit.load.wires import make_codec, make_traffic


class Maker:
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

    def is_validated(self) -> bool:
        """Whether a field that FIX does not allow in a message gets a Reject, as only a dictionary does."""
        tally = Tally()
        request = [(tags.QuoteID, time.time_ns()), (tags.QuoteCancelType, 4), (tags.QuoteResponseLevel, 2)]
        self._codec.send("Z", [*request, (tags.HeartBtInt, 1)])
        self.link.wait_until(lambda: tally.counts.pulls or tally.reasons, tally, self._timeout)
        return any(why.text.startswith("35=3 ") for why in tally.reasons)

    def pull(self) -> None:
        tally = Tally()
        request = [(tags.QuoteID, time.time_ns()), (tags.QuoteCancelType, 3), (tags.QuoteResponseLevel, 2)]
        self._codec.send("Z", [*request, (tags.NoQuoteEntries, 1), (tags.Symbol, GROUP)])
        self.link.wait_until(lambda: tally.counts.pulls or tally.reasons, tally, self._timeout)
        if not tally.counts.pulls:
            raise BenchmarkError(f"the Quote Cancel was not accepted: {[why.text for why in tally.reasons]}")


@contextmanager
def logged_on_maker(setting: Setting, venue: Venue, plan: Plan, chain: Path | None = None) -> Iterator[Maker]:
    maker = Maker(replace(plan, port=venue.port), chain or chain_file(setting, plan))
    try:
        yield maker
    finally:
        close_links([maker.link], plan.timeout)
