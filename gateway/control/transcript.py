"""The end of the message log as text, for the report of a failed test."""

from itertools import islice
from typing import Final

from quotepit.gateway.control.message_views import MessageViews
from quotepit.gateway.core.hub import Hub

_EARLIER_REJECTIONS_SHOWN: Final = 10


def transcript(hub: Hub, last: int) -> str:
    """It begins with what it leaves out, and with the latest rejections among that, which often explain."""
    log, views = hub.messages, MessageViews(hub.messages, hub.wires)
    entries = log.since(log.last_number - last)
    lines = []
    if left_out := log.lost_after(0) + len(log.entries) - len(entries):
        lines.append(f"({left_out} earlier messages left out)")
        first_shown = log.last_number - len(entries) + 1
        earlier = (each for each in reversed(log.rejected_entries.items()) if each[0] < first_shown)
        if rejected := list(islice(earlier, _EARLIER_REJECTIONS_SHOWN)):
            lines.append("(the latest rejections among them:)")
            lines += [str(views.view(number, entry)) for number, entry in reversed(rejected)]
            lines.append("(the latest messages:)")
    return "\n".join([*lines, *(str(views.view(number, entry)) for number, entry in entries)])
