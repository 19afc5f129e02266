"""Showing the venue to a newcomer: its messages, its books and its counters."""

import time
from collections.abc import Sequence
from textwrap import wrap
from typing import Final

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from quotepit.exchange import Exchange
from quotepit.gateway.fix import tags
from quotepit.gateway.views import Level, Message

WIDTH: Final = 80
PAUSE_SECONDS: Final = 0.8
_GAUGE_CELLS: Final = 20
_REASON_WIDTH: Final = 66
_ENTRY_STARTS: Final = (("i", "55"), ("QP", "instrument"), ("LA", "position"))
# What the story is about. The message log has the rest.
_SHOWN_TAGS: Final = frozenset({31, 32, 54, 55, 107, 132, 133, 134, 135, 297, 300, 9772, 9773, 9775})
_SHOWN_SAIL_FIELDS: Final = frozenset(
    {"protocol", "group", "instrument", "side", "quantity", "price", "state", "reason", "text"}
    | {"trade_type", "protection_type", "max_volume", "interval", "position", "error_code"}
)
_SAIL_NAMES: Final = {
    "TC": "connect",
    "TK": "connected",
    "BD": "quote data",
    "KD": "accepted",
    "RP": "protection type",
    "KO": "accepted",
    "QP": "bulk quote",
    "LA": "quote ack",
    "NG": "group state",
    "NT": "trade",
    "NP": "quotes cancelled",
    "ER": "error",
}
# The clients' own way of waiting for replies.
_HIDDEN_TYPES: Final = ("0", "1", "TA", "TM", "TH", "TI")


class Narrator:
    def __init__(self, exchange: Exchange, console: Console) -> None:
        self._exchange, self._console = exchange, console
        self._scenes = self._shown = 0

    def scene(self, title: str, explanation: str) -> None:
        if self._console.file.isatty():
            time.sleep(PAUSE_SECONDS)
        self._scenes += 1
        self._console.print(f"\n{self._scenes}. {title}", style="bold cyan")
        self._console.print(explanation)

    def messages(self, maker: str) -> None:
        """The maker's messages since the last call."""
        table = Table.grid(padding=(0, 1))
        table.add_column(no_wrap=True)
        table.add_column(overflow="fold")
        for message in self._exchange.messages(session=maker, after=self._shown):
            self._shown = message.number
            if message.type not in _HIDDEN_TYPES:
                who = Text("maker >", "green") if message.direction == "in" else Text("venue <", "magenta")
                table.add_row(who, _describe(message))
        self._show(table)

    def book(self, symbols: Sequence[str]) -> None:
        table = Table(box=None, header_style="dim", pad_edge=False)
        table.add_column("book")
        for name in ("best bid", "best offer"):
            table.add_column(name, justify="right", min_width=12)
        for symbol in symbols:
            book = self._exchange.book(symbol, depth=1)
            table.add_row(symbol, _best(book.bids), _best(book.offers))
        self._show(table)

    def counters(self, maker: str) -> None:
        lines = []
        for protection in self._exchange.protection(maker):
            for name, counter in protection.counters.items():
                cells = min(int(_GAUGE_CELLS * counter.count / counter.limit), _GAUGE_CELLS)
                is_cause = name == protection.triggered_by
                line = f"{name} [{'#' * cells:.<{_GAUGE_CELLS}}] {counter.count} of {counter.limit}"
                lines.append(Text(f"{line}  TRIGGERED", "bold red") if is_cause else Text(line))
        self._show(Text("\n").join(lines))

    def _show(self, content: Table | Text) -> None:
        self._console.print(Padding(content, (1, 0, 0, 2), expand=False))


def _best(levels: Sequence[Level]) -> str:
    return f"{levels[0].quantity} at {levels[0].price}" if levels else "-"


def _describe(message: Message) -> Text:
    """Each entry of a quote message starts a line of its own, and so does the reason for a refusal."""
    if message.wire == "sail":
        title = f"{message.type} {_SAIL_NAMES.get(message.type, '')}"
        fields = [(str(each.name), each.value) for each in message.fields if each.name in _SHOWN_SAIL_FIELDS]
        fields = [field for index, field in enumerate(fields) if field[0] != "group" or not index]
    else:
        title = f"{message.name} (35={message.type})"
        fields = [(str(each.tag), each.value) for each in message.fields if each.tag in _SHOWN_TAGS]
    text = Text.assemble((title, "bold"))
    for name, value in fields:
        text.append(f"\n  {name}=" if (message.type, name) in _ENTRY_STARTS else f" {name}=", "dim").append(
            value
        )
    # The reports of single quotes repeat their notice's text.
    if message.type == "b" and (reason := message.get(tags.Text)):
        for line in wrap(reason, _REASON_WIDTH):
            text.append(f"\n  {line}", "italic")
    return text
