"""The HMAC of a Negotiate or an Establish."""

import hmac
from collections.abc import Mapping
from typing import Any, Final

from quotepit.gateway.ilink3.codec.admin import ESTABLISH, NEGOTIATE
from quotepit.gateway.ilink3.codec.framing import BODY_AT, template_of

_FIRST: Final = ("RequestTimestamp", "UUID", "Session", "Firm")
_SYSTEM: Final = ("TradingSystemName", "TradingSystemVersion", "TradingSystemVendor")
_SIGNED: Final = {
    NEGOTIATE.template: _FIRST,
    ESTABLISH.template: (*_FIRST, *_SYSTEM, "NextSeqNo", "KeepAliveInterval"),
}
SIGNATURE_BYTES: Final = 32


def signature(template: int, values: Mapping[str, Any], secret: bytes) -> bytes:
    text = "\n".join(str(values[name]) for name in _SIGNED[template])
    return hmac.digest(secret, text.encode("latin-1"), "sha256")


def without_signature(data: bytes) -> bytes:
    """For the log. Both messages start with it."""
    if template_of(data) not in _SIGNED:
        return data
    return (data[:BODY_AT] + bytes(SIGNATURE_BYTES) + data[BODY_AT + SIGNATURE_BYTES :])[: len(data)]
