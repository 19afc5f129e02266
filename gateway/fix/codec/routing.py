"""The header fields that say where a message came from, and send its reply back that way."""

from collections.abc import Mapping
from typing import Final

from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.framing import SOH
from quotepit.gateway.fix.codec.values import text

_REVERSED: Final = {
    tags.TargetSubID: tags.SenderSubID,
    tags.SenderSubID: tags.TargetSubID,
    tags.TargetLocationID: tags.SenderLocationID,
    tags.SenderLocationID: tags.TargetLocationID,
    tags.DeliverToCompID: tags.OnBehalfOfCompID,
    tags.DeliverToSubID: tags.OnBehalfOfSubID,
    tags.DeliverToLocationID: tags.OnBehalfOfLocationID,
    tags.OnBehalfOfCompID: tags.DeliverToCompID,
    tags.OnBehalfOfSubID: tags.DeliverToSubID,
    tags.OnBehalfOfLocationID: tags.DeliverToLocationID,
}

ROUTING_TAGS: Final = frozenset(_REVERSED)


def reply_routing(values: Mapping[int, str]) -> str:
    """The header fields that send a reply back the way its request came."""
    return "".join(
        f"{reverse}={text(values, tag)}{SOH}" for tag, reverse in _REVERSED.items() if tag in values
    )
