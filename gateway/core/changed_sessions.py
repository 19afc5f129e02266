"""The settings that operations have given sessions, on top of the venue file's."""

from collections.abc import Iterator, Mapping
from typing import Any

from quotepit.engine.records.rows import Record


class ChangedSessions:
    def __init__(self) -> None:
        # By session: its keys as JSON has them, with a password's hash in place of the password.
        self.keys: dict[str, Mapping[str, Any]] = {}
        self.unsaved: set[str] = set()

    def take_records(self, everything: bool = False) -> Iterator[Record]:
        names, self.unsaved = set(self.keys) if everything else self.unsaved, set()
        return (("changed_session", name, [name, self.keys[name]]) for name in names)
