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
        return (("changed_session", name, [name, _without_secret(self.keys[name])]) for name in names)


def _without_secret(keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """A signature cannot be checked against a hash, so only the fact that there was a secret is stored."""
    return {**keys, "secret": ""} if keys.get("secret") else keys
