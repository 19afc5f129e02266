"""State that outlives the process. One transaction for each batch, before any socket is written.

The tables hold the current state itself, so recovery reads what exists and replays nothing.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, Final

from quotepit.engine import records
from quotepit.engine.commands import Disconnect
from quotepit.engine.refusals import Refused
from quotepit.engine.schedule import arm_schedule
from quotepit.gateway import capacity
from quotepit.gateway.database import failures, lock, open_for_writing, pack, unpack
from quotepit.gateway.errors import StoreError
from quotepit.gateway.hub import Hub
from quotepit.gateway.living_market import LivingMarket
from quotepit.gateway.recording import encode_records, restore_session
from quotepit.gateway.session import Session

RECORDING_BYTES_KEPT: Final = 256 * capacity.MEBIBYTE
_PRUNE_EVERY_MESSAGES: Final = 1024
_encode: Final = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Store:
    def __init__(self, folder: Path, fsync: bool = False) -> None:
        self._folder = folder
        with failures(folder), ExitStack() as opened:
            opened.enter_context(closing(lock(folder)))
            self._database = opened.enter_context(closing(open_for_writing(folder, fsync)))
            self._position: int = (
                self._database.execute("SELECT max(position) FROM recording").fetchone()[0] or 0
            )
            self._opened = opened.pop_all()
        self._recorder: records.Recorder | None = None
        self._venue: dict[str, Any] = {}

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._opened.close()

    def recover(self, hub: Hub) -> None:
        """Into a hub that has done nothing yet. Nothing is written unless all of the data fits."""
        market, started_ns = hub.market, hub.market.now_ns
        with failures(self._folder):
            self._venue = next(self._read("venue"), {})
            if self._venue.get("profile", hub.spec.profile) != hub.spec.profile:
                raise self._misfit(f"it was written under the profile {self._venue['profile']!r}")
            try:
                records.restore(market, self._read)
                states = sorted(self._read("session"), key=lambda state: state["last_logon_ns"])
                sessions = [restore_session(hub, state) for state in states]
            except Refused as refused:
                raise self._misfit(refused.refusal.text) from None
            except (LookupError, TypeError, ValueError) as error:
                raise StoreError(
                    f"{self._folder}: a stored record is damaged ({error!r}); use another folder"
                ) from None
        if hub.clock.manual_ns is not None:
            hub.clock.manual_ns = market.now_ns
        else:
            # A manual clock may have run ahead of the wall.
            market.now_ns = min(market.now_ns, started_ns)
        arm_schedule(market)
        for session in sessions:
            session.sent.load_saved = partial(self._load_sent, session.key)
            session.take_routes()
        self._recorder = records.Recorder(market, already_stored=True)
        hub.store, hub.recording = self, []
        hub.run_batch([(None, [partial(self._resume, hub)], None)])

    def commit(self, hub: Hub) -> None:
        if self._recorder is None or self._recorder.market is not hub.market:
            self._recorder = records.Recorder(hub.market, already_stored=False)
        was_reset, hub.was_reset = hub.was_reset, False
        sessions = list(hub.sessions.values() if was_reset else hub.sessions_to_save)
        changed = list(self._recorder.take())
        if not (changed or sessions or hub.recording):
            return
        living = hub.living_market
        venue = {"profile": hub.spec.profile, "living_market": living and living.settings}
        if venue != self._venue or was_reset:
            self._venue = venue
            changed.append(("venue", "", venue))
        changed += [self._recorder.counters(), *(("session", each.key, each.export()) for each in sessions)]
        database = self._database
        with failures(self._folder):
            database.execute("BEGIN")
            if was_reset:
                database.execute("DELETE FROM state")
                database.execute("DELETE FROM recording")
                database.execute(
                    "DELETE FROM sent WHERE session NOT IN (SELECT value FROM json_each(?))",
                    [_encode(list(hub.sessions))],
                )
            written = [(kind, key, _encode(value)) for kind, key, value in changed if value is not None]
            database.executemany("INSERT OR REPLACE INTO state VALUES (?, ?, ?)", written)
            if len(written) < len(changed):
                deleted = [(kind, key) for kind, key, value in changed if value is None]
                database.executemany("DELETE FROM state WHERE kind = ? AND key = ?", deleted)
            for session in sessions:
                self._save_sent(session)
            if hub.recording:
                self._save_recording(encode_records(hub.recording))
                hub.recording.clear()
            database.execute("COMMIT")

    def _resume(self, hub: Hub) -> None:
        hub.record("restart" if self._venue else "start", "", b"")
        for trader in list(hub.market.traders.values()):
            hub.market.touch_trader(trader)
            if trader.connected:
                hub.execute(Disconnect(trader.id))
        if settings := self._venue.get("living_market"):
            hub.living_market = LivingMarket(hub, **settings)

    def _save_sent(self, session: Session) -> None:
        sent, key = session.sent, session.key
        if sent.was_reset:
            sent.was_reset = False
            self._database.execute("DELETE FROM sent WHERE session = ?", [key])
        first, messages = sent.take_unsaved()
        if not messages:
            return
        last = first + len(messages) - 1
        self._database.execute("INSERT INTO sent VALUES (?, ?, ?, ?)", [key, first, last, pack(messages)])
        if (first - 1) // _PRUNE_EVERY_MESSAGES != last // _PRUNE_EVERY_MESSAGES:
            oldest_kept = sent.next_number - capacity.SENT_MESSAGES_KEPT
            self._database.execute("DELETE FROM sent WHERE session = ? AND last < ?", [key, oldest_kept])

    def _save_recording(self, blob: bytes) -> None:
        """A row's key is the number of bytes recorded up to its end, so pruning needs no sum."""
        before, self._position = self._position, self._position + len(blob)
        self._database.execute("INSERT INTO recording VALUES (?, ?)", [self._position, blob])
        if before // capacity.MEBIBYTE != self._position // capacity.MEBIBYTE:
            self._database.execute(
                "DELETE FROM recording WHERE position < ?", [self._position - RECORDING_BYTES_KEPT]
            )

    def _load_sent(self, key: str, first: int, last: int) -> dict[int, bytes]:
        query = (
            "SELECT first, messages FROM sent WHERE session = ? AND last >= ? AND first <= ? ORDER BY last"
        )
        with failures(self._folder):
            rows = self._database.execute(query, [key, first, last]).fetchall()
        numbered = (pair for start, blob in rows for pair in enumerate(unpack(blob), start))
        return {number: message for number, message in numbered if first <= number <= last}

    def _read(self, kind: str) -> Iterator[Any]:
        # As one document, which parses several times faster than a row at a time.
        rows = self._database.execute("SELECT value FROM state WHERE kind = ? ORDER BY key", [kind])
        yield from json.loads(f"[{','.join([value for (value,) in rows])}]")

    def _misfit(self, cause: str) -> StoreError:
        return StoreError(
            f"{self._folder}: the data does not fit this venue: {cause}. Nothing was changed; "
            "start with the venue file that it was written under, or use another folder"
        )
