"""What share of a run's entries took a quotepit venue's slow path, from its status before and after."""

import json
from contextlib import closing
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from typing import Final, NamedTuple

from quotepit.load.options import LoadOptions
from quotepit.load.tally import printable

_MAX_STATUS_BYTES: Final = 1024 * 1024


@dataclass(frozen=True)
class Unknown:
    why: str


NOT_ASKED: Final = Unknown("give a quotepit venue's --http-port to learn it")


@dataclass(frozen=True)
class SlowPath:
    """The venue counts the entries of all its sessions, not only the run's."""

    entries: int
    # Entries on the slow path, the commonest reason first.
    reasons: dict[str, int]

    @property
    def share(self) -> float:
        return sum(self.reasons.values()) / self.entries


class Totals(NamedTuple):
    resets: int
    entries: int
    slow_entries: dict[str, int]


def read_totals(options: LoadOptions) -> Totals | Unknown:
    if options.http_port is None:
        return NOT_ASKED
    address = f"{options.host}:{options.http_port}"
    headers = {"Authorization": f"Bearer {options.token}"} if options.token else {}
    try:
        with closing(HTTPConnection(options.host, options.http_port, timeout=options.timeout)) as connection:
            connection.request("GET", "/api/status", headers=headers)
            response = connection.getresponse()
            body = response.read(_MAX_STATUS_BYTES)
    except (OSError, HTTPException) as error:
        return Unknown(printable(f"no status from {address} ({getattr(error, 'strerror', None) or error})"))
    if response.status != HTTPStatus.OK:
        hint = "; give the venue's --token" if response.status == HTTPStatus.UNAUTHORIZED else ""
        return Unknown(f"{address} answered the request for its status with HTTP {response.status}{hint}")
    try:
        status = json.loads(body)
        slow_entries = {reason: int(count) for reason, count in status["slow_entries"].items()}
        return Totals(int(status["resets"]), int(status["quote_entries"]), slow_entries)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return Unknown(f"the status from {address} does not count slow entries")


def slow_path_between(before: Totals | Unknown, after: Totals | Unknown) -> SlowPath | Unknown:
    if isinstance(before, Unknown):
        return before
    if isinstance(after, Unknown):
        return after
    if after.resets != before.resets or after.entries < before.entries:
        return Unknown("the venue was reset during the run")
    if after.entries == before.entries:
        return Unknown("the venue counted no quote entries during the run")
    added = {why: count - before.slow_entries.get(why, 0) for why, count in after.slow_entries.items()}
    commonest_first = sorted(added.items(), key=lambda item: -item[1])
    return SlowPath(after.entries - before.entries, {why: count for why, count in commonest_first if count})
