"""What certification needs to know about a wire: which messages quote, and how to probe the quoter."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Final

from quotepit.engine.commands import MassQuote
from quotepit.gateway.control.views import Message
from quotepit.gateway.core.session import Session
from quotepit.gateway.core.steps import UnreadableMessage
from quotepit.gateway.core.wire import Wire
from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.framing import SOH
from quotepit.gateway.fix.wire import FixWire
from quotepit.registry import all_wires


class WireDriver(ABC):
    """A probe is a message that the quoter must answer. The answer shows that it has read all before it."""

    wire: Wire
    # True if the wire's sessions follow the same rules under every profile.
    has_own_rules: bool
    # The types of the messages by which a client quotes, rejects a message of ours, and logs out.
    quote_types: Collection[str]
    reject_types: Collection[str]
    logout_type: str

    @abstractmethod
    def read_quotes(self, session: Session, data: bytes) -> MassQuote | None:
        """The command that a quote message stands for, or None if it cannot be read."""

    @abstractmethod
    def send_probe(self, session: Session, probe_id: str) -> None:
        """Called inside the engine task."""

    @abstractmethod
    def answers_probe(self, message: Message, probe_id: str) -> bool: ...

    @abstractmethod
    def describe_unanswered(self, probe_id: str) -> str:
        """Such as "our TestRequest CERTIFY1 had no Heartbeat"."""


class FixDriver(WireDriver):
    wire = all_wires()[FixWire.name]
    has_own_rules = False
    quote_types = ("i",)  # Mass Quote
    reject_types = ("3", "j")  # Reject, Business Message Reject
    logout_type = "5"

    def read_quotes(self, session: Session, data: bytes) -> MassQuote | None:
        try:
            step = session.step_for(data)
        except UnreadableMessage:
            return None
        return step.command if step is not None and isinstance(step.command, MassQuote) else None

    def send_probe(self, session: Session, probe_id: str) -> None:
        if session.logged_on:
            session.send("1", f"{tags.TestReqID}={probe_id}{SOH}")

    def answers_probe(self, message: Message, probe_id: str) -> bool:
        return message.type == "0" and message.get(tags.TestReqID) == probe_id

    def describe_unanswered(self, probe_id: str) -> str:
        return f"our TestRequest {probe_id} had no Heartbeat"


FIX_DRIVER: Final = FixDriver()
