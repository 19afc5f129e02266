"""The input of a wire target: a line of choices about the venue, then a line for each step.

A step starts with a letter. `a` and `b` send a sound message from one client or the other, `A` and `B`
hold it back to arrive with the next, `r` sends raw bytes, `x` reconnects, and `!` runs an operation.
"""

from collections.abc import Callable, Sequence
from functools import cache
from random import Random
from typing import Any, Final, Protocol

from fake_network import FakeVenue
from wire import A, venue

from fuzzing.mutations import mutate_list
from fuzzing.target import check_no_errors
from quotepit.config.venue_file import load_venue
from quotepit.gateway.control.operations import Operations
from quotepit.gateway.errors import OperationError
from quotepit.gateway.spec import VenueSpec

PROFILES: Final = ("standard", "cme", "mx")
_CHOICES: Final = 6
_MAX_STEPS: Final = 40
_OPERATIONS: Final[dict[str, tuple[str, dict[str, Any]]]] = {
    "buy": ("buy", {"symbol": A, "quantity": 7}),
    "sell": ("sell", {"symbol": A, "quantity": 7}),
    "sweep": ("sweep", {"side": "both"}),
    "bust": ("bust", {"trade_id": 1}),
    "pull": ("cancel_quotes", {}),
    "trip": ("trip_protection", {"group": "ES"}),
    "day": ("next_day", {}),
    "reset": ("reset", {"keep_sessions": True}),
    **{s: ("set_state", {"group": "ES", "state": s}) for s in ("open", "pre_open", "halted", "closed")},
}
_WAITS: Final = {"second": 1.5, "minute": 61}
_OTHER_STEPS: Final = ("x", *(f"!{name}" for name in (*_OPERATIONS, *_WAITS)))
_QUERIES: Final = ("messages", "quotes", "orders", "trades", "positions", "protection", "instruments")


class Client(Protocol):
    socket: Any

    def connect(self) -> None: ...
    def encode(self, text: str) -> bytes: ...
    def check_replies(self) -> None: ...


@cache
def _spec(profile: str, auto_list: bool, pro_rata: bool) -> VenueSpec:
    options = venue(profile, matching="pro_rata" if pro_rata else "fifo", protection={"volume": 150})
    return load_venue(options["config"], auto_list=auto_list)


class Script:
    def __init__(self, data: bytes) -> None:
        first, *self._steps = data.decode("latin-1").split("\n")[: _MAX_STEPS + 1]
        profile, auto_list, pro_rata, *self.wire_choices = map(ord, first.ljust(_CHOICES, "0"))
        self.profile = PROFILES[profile % len(PROFILES)]
        self.venue = FakeVenue(spec=_spec(self.profile, auto_list % 2 == 1, pro_rata % 2 == 1))

    def play(self, first: Client, second: Client, closing_steps: Sequence[str]) -> None:
        """The closing steps make the venue speak of whatever the others left in it."""
        held = {first: b"", second: b""}
        for step in (*self._steps, *closing_steps):
            letter, text = step[:1], step[1:]
            client = second if letter in ("b", "B") else first
            if letter == "x":
                client.socket.close()
                self.venue.settle()
            elif letter == "!" and text in _WAITS:
                self.venue.advance(_WAITS[text])
            elif letter == "!" and text in _OPERATIONS:
                name, arguments = _OPERATIONS[text]
                outcome = self.venue.call(name, **arguments)
                if isinstance(outcome, Exception) and not isinstance(outcome, OperationError):
                    raise outcome
            else:
                if client.socket is None or client.socket.closed:
                    client.connect()
                held[client] += text.encode("latin-1") if letter == "r" else client.encode(text)
                if not letter.isupper():
                    client.socket.send(held[client])
                    held[client] = b""
            check_no_errors(self.venue.hub.counters.errors)
            first.check_replies()
            second.check_replies()
        for name in _QUERIES:
            getattr(Operations(self.venue.hub), name)()


def script(choices: str, steps: Sequence[str]) -> bytes:
    return "\n".join([choices, *steps]).encode("latin-1")


def script_mutator(
    messages: Sequence[str], mutate_message: Callable[[str, Random], str]
) -> Callable[[str, Random], str]:
    spares = [*_OTHER_STEPS, *(letter + message for letter in "ab" for message in messages)]

    def mutate(text: str, random: Random) -> str:
        choices, *steps = text.split("\n")
        chance = random.random()
        if chance < 0.08:
            choices = "".join(random.choices("012345", k=_CHOICES))
        elif chance < 0.35 or not steps:
            steps = mutate_list(steps, spares, random)
        else:
            chosen = random.choice(steps)
            letter = random.choice("aAbBr") if chance < 0.42 else chosen[:1]
            changed = chosen if chosen in _OTHER_STEPS else letter + mutate_message(chosen[1:], random)
            if random.random() < 0.5:
                steps[steps.index(chosen)] = changed
            else:
                # Changing every copy makes a new layout to learn.
                steps = [changed if step == chosen else step for step in steps]
        return "\n".join([choices, *steps])

    return mutate
