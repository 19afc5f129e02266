"""The record of a run, for replay: what clients and the operator did, and when on market time."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from quotepit.gateway.database import failures, open_for_reading, pack, unpack
from quotepit.gateway.fix.session import FixSession
from quotepit.gateway.fix.versions import BY_NAME
from quotepit.gateway.hub import Hub, Record
from quotepit.gateway.sail.session import SailSession
from quotepit.gateway.session import Session

_HEADING = itemgetter(0, 1, 2)


def encode_records(records: Sequence[Record]) -> bytes:
    """Records that share time, kind and session share a heading: most reads hold many messages."""
    pieces = []
    for heading, members in groupby(records, _HEADING):
        pieces += [json.dumps(heading).encode(), pack([record[3] for record in members])]
    return pack(pieces)


def read_recording(folder: Path) -> Iterator[Record]:
    """It starts with a record of kind "start", unless the beginning has been pruned."""
    with failures(folder), closing(open_for_reading(folder)) as database:
        for (blob,) in database.execute("SELECT records FROM recording ORDER BY position"):
            pieces = unpack(blob)
            for heading, members in zip(pieces, pieces, strict=True):
                time_ns, kind, key = json.loads(heading)
                for data in unpack(members):
                    yield time_ns, kind, key, data


def recorded_profile(folder: Path) -> str | None:
    with failures(folder), closing(open_for_reading(folder)) as database:
        row = database.execute("SELECT value FROM state WHERE kind = 'venue'").fetchone()
    return json.loads(row[0])["profile"] if row else None


def restore_session(hub: Hub, state: Mapping[str, Any]) -> Session:
    """From what `Session.export` gave."""
    session: Session
    if state["wire"] == "sail":
        session = SailSession(hub, state["name"])
    else:
        session = FixSession(hub, state["name"], BY_NAME[state["version"]], state["venue_id"])
    session.restore(state)
    return session
