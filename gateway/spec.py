"""What the gateway is set up with, already checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from ssl import SSLContext
from typing import Any, Literal

from quotepit.engine.specs import MarketSpec

StatusQuoteId = Literal["message", "joined", "entry"]


@dataclass(frozen=True, slots=True)
class SessionSpec:
    profile: str = "standard"
    password: str | None = None
    reset_on_logon: bool = False
    # A FIX `Dictionary`. Only that wire looks inside it.
    dictionary: object | None = None
    timestamp_decimals: int = 3
    status_quote_id: StatusQuoteId = "message"
    # Messages a second, over three seconds.
    reject_rate: int | None = None
    logout_rate: int | None = None
    is_drop_copy: bool = False
    # Whose executions a drop copy gets. None means everyone's.
    copies_of: frozenset[str] | None = None
    heartbeat_seconds: int = 30
    # Whether SenderSubID(50) and TargetSubID(57) tell one client's FIX sessions apart.
    sub_id_sessions: bool = False
    # Refuse what the profile's real exchange refuses, where we would otherwise only give a hint.
    strict: bool = False
    # False only in a format-1 recording, whose venue ignored the instructions that limit what may trade.
    reads_instructions: bool = True


def _undescribed() -> tuple[dict[str, Any], list[str]]:
    return {}, ["Not saved: the venue's settings."]


@dataclass(frozen=True, slots=True)
class VenueSpec:
    market: MarketSpec
    profile: str = "standard"
    comp_id: str | None = None
    default_session: SessionSpec = SessionSpec()
    # Empty when anyone may log on.
    sessions: Mapping[str, SessionSpec] = field(default_factory=dict)
    tls: SSLContext | None = None
    # Where market time begins, if not at the wall's.
    start_ns: int | None = None
    # The day, as in "2027-01-15", for which the sample's series were made.
    sample_day: str | None = None
    # Gives the keys of a venue file that sets up the same, and remarks on what they leave out.
    describe: Callable[[], tuple[dict[str, Any], list[str]]] = field(default=_undescribed, compare=False)

    def session(self, name: str) -> SessionSpec:
        return self.sessions.get(name, self.default_session)

    def admits(self, name: str) -> bool:
        return not self.sessions or name in self.sessions
