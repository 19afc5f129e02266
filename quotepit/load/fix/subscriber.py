"""A session that subscribes to the top of some books, and reads what it is sent as cheaply as it can."""

import select
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Final

from quotepit.gateway.fix.codec import tags
from quotepit.load.fix.codec import FixCodec, split_fields, split_messages
from quotepit.load.fix.shape import FixShape
from quotepit.load.link import Link, close_links
from quotepit.load.plan import Books, LoadError, Plan
from quotepit.load.results import Results
from quotepit.load.tally import Tally, printable
from quotepit.load.traffic import Series

_SERIES_IN_REQUEST: Final = 1000
_SYNC_SECONDS: Final = 30.0
_POLL_SECONDS: Final = 0.02
_LOGOUT_SECONDS: Final = 2.0
_UPDATE: Final = b"\x0135=X\x01"


def split_series(plan: Plan, series: list[Series]) -> tuple[list[Series], list[Series]]:
    """Those to quote, and those to watch. The idle book is the last series, which nobody then quotes."""
    if plan.subscribe is not Books.IDLE:
        return series, series if plan.subscribe else []
    if len(series) < 2:
        raise LoadError("--subscribe idle needs 2 series or more: one to watch, and the rest to quote")
    return series[:-1], series[-1:]


class _SubscriberCodec(FixCodec):
    def __init__(self, plan: Plan, shape: FixShape) -> None:
        name = plan.subscriber_name
        super().__init__(plan, name, shape.begin_string, shape.session_fields(name))
        self._instrument = shape.renderer(plan).instrument
        self.snapshots = 0
        self.refusal: str | None = None
        self.is_in_sync = False

    def subscribe(self, request_id: int, series: Sequence[Series]) -> None:
        fields: list[tuple[int, object]] = [
            (tags.MDReqID, request_id),
            (tags.SubscriptionRequestType, 1),
            (tags.MarketDepth, 1),
            (tags.MDUpdateType, 1),
            (tags.NoMDEntryTypes, 2),
            (tags.MDEntryType, 0),
            (tags.MDEntryType, 1),
            (tags.NoRelatedSym, len(series)),
        ]
        self.send("V", [*fields, *(field for each in series for field in self._instrument(each))])

    def ask_for_heartbeat(self) -> None:
        self.is_in_sync = False
        self.send("1", [(tags.TestReqID, "sync")])

    def read(self, data: bytes, tally: Tally) -> list[bytes]:
        """Updates are only counted. The few messages between them are read in full."""
        data = self._whole_messages(data)
        updates = data.count(_UPDATE)
        tally.counts.market_data_updates += updates
        if updates != data.count(b"\x0135="):
            for message in split_messages(data):
                if _UPDATE not in message:
                    self.read_unusual(split_fields(message), tally)
        return []

    def read_unusual(self, message: list[tuple[int, str]], tally: Tally) -> list[bytes]:
        fields = dict(message)
        match fields.get(tags.MsgType):
            case "W":
                self.snapshots += 1
            case "Y" | "3" | "j":
                self.refusal = printable(fields.get(tags.Text, "no reason given"))
            case "0" if tags.TestReqID in fields:
                self.is_in_sync = True
        return super().read_unusual(message, tally)


class Subscriber:
    """Reads in a thread of the parent process, so that its reading does not delay the makers' replies."""

    def __init__(self, plan: Plan, series: Sequence[Series]) -> None:
        """Log on, subscribe, and wait for each book's snapshot."""
        if not isinstance(plan.shape, FixShape):
            raise LoadError(f"--subscribe needs a FIX wire, not --wire {plan.wire}")
        self._codec = codec = _SubscriberCodec(plan, plan.shape)
        self._link = Link(plan, codec)
        self._tally = Tally()
        self._stopping = threading.Event()
        self._cpu_seconds = 0.0
        for start in range(0, len(series), _SERIES_IN_REQUEST):
            codec.subscribe(start + 1, series[start : start + _SERIES_IN_REQUEST])
        self._link.wait_until(
            lambda: codec.refusal or codec.snapshots >= len(series), self._tally, _SYNC_SECONDS
        )
        if codec.refusal or codec.snapshots < len(series):
            close_links([self._link], _LOGOUT_SECONDS)
            why = codec.refusal or codec.ended or f"{codec.snapshots:,} of {len(series):,} snapshots came"
            raise LoadError(f"{codec.name} could not subscribe to market data: {why}")
        self._start_reading()

    @contextmanager
    def counting(self, results: Results) -> Iterator[None]:
        """Add to the results the updates that the block causes, and none from before it."""
        self._catch_up()
        self._tally = Tally()
        self._start_reading()
        yield
        self._catch_up()
        results.counts.market_data_updates = self._tally.counts.market_data_updates
        results.subscriber_cpu_share = self._cpu_seconds / results.seconds
        if not self._codec.is_in_sync:
            why = self._codec.ended or f"no answer to a TestRequest in {_SYNC_SECONDS:g} s"
            results.lost_sessions.append(f"{self._codec.name}: {why}")

    def close(self) -> None:
        self._stop_reading()
        close_links([self._link], _LOGOUT_SECONDS)

    def _catch_up(self) -> None:
        self._stop_reading()
        self._codec.ask_for_heartbeat()
        self._link.wait_until(lambda: self._codec.is_in_sync, self._tally, _SYNC_SECONDS)

    def _start_reading(self) -> None:
        self._stopping.clear()
        self._reader = threading.Thread(target=self._read, name="subscriber", daemon=True)
        self._reader.start()

    def _stop_reading(self) -> None:
        self._stopping.set()
        self._reader.join()

    def _read(self) -> None:
        while not (self._stopping.is_set() or self._codec.ended):
            if select.select([self._link.socket], [], [], _POLL_SECONDS)[0]:
                self._link.receive(self._tally)
            self._codec.keep_alive()
            self._link.flush()
        self._cpu_seconds = time.thread_time()
