"""The layouts of the session layer's messages, which have no sequence number."""

import re
import textwrap
from typing import Final

from quotepit.gateway.ilink3.codec.fields import SCHEMA

_REASON_BYTES: Final = 48

NEGOTIATE: Final = SCHEMA.add(
    500, "Negotiate", "HMACSignature AccessKeyID UUID RequestTimestamp Session Firm", has_data=True
)
NEGOTIATION_RESPONSE: Final = SCHEMA.add(
    501,
    "NegotiationResponse",
    """
    UUID RequestTimestamp SecretKeySecureIDExpiration FaultToleranceIndicator SplitMsg PreviousSeqNo
    PreviousUUID EnvironmentIndicator
    """,
    has_data=True,
)
NEGOTIATION_REJECT: Final = SCHEMA.add(
    502,
    "NegotiationReject",
    "Reason UUID RequestTimestamp ErrorCodes FaultToleranceIndicator SplitMsg EnvironmentIndicator",
)
ESTABLISH: Final = SCHEMA.add(
    503,
    "Establish",
    """
    HMACSignature AccessKeyID TradingSystemName TradingSystemVersion TradingSystemVendor UUID
    RequestTimestamp NextSeqNo Session Firm KeepAliveInterval
    """,
    has_data=True,
)
ESTABLISHMENT_ACK: Final = SCHEMA.add(
    504,
    "EstablishmentAck",
    """
    UUID RequestTimestamp NextSeqNo PreviousSeqNo PreviousUUID KeepAliveInterval SecretKeySecureIDExpiration
    FaultToleranceIndicator SplitMsg EnvironmentIndicator
    """,
)
ESTABLISHMENT_REJECT: Final = SCHEMA.add(
    505,
    "EstablishmentReject",
    """
    Reason UUID RequestTimestamp NextSeqNo ErrorCodes FaultToleranceIndicator SplitMsg EnvironmentIndicator
    """,
)
SEQUENCE: Final = SCHEMA.add(
    506, "Sequence", "UUID NextSeqNo FaultToleranceIndicator KeepAliveIntervalLapsed"
)
TERMINATE: Final = SCHEMA.add(507, "Terminate", "Reason UUID RequestTimestamp ErrorCodes SplitMsg")
RETRANSMIT_REQUEST: Final = SCHEMA.add(
    508, "RetransmitRequest", "UUID LastUUID RequestTimestamp FromSeqNo MsgCount"
)
RETRANSMISSION: Final = SCHEMA.add(
    509, "Retransmission", "UUID LastUUID RequestTimestamp FromSeqNo MsgCount SplitMsg"
)
RETRANSMIT_REJECT: Final = SCHEMA.add(
    510, "RetransmitReject", "Reason UUID LastUUID RequestTimestamp ErrorCodes SplitMsg"
)
NOT_APPLIED: Final = SCHEMA.add(513, "NotApplied", "UUID FromSeqNo MsgCount:u32 SplitMsg")


def short_reason(text: str) -> str:
    """What fits in Reason(39011): the text's first clauses, or else its first words. The log has it whole."""
    if len(text) <= _REASON_BYTES:
        return text
    clauses = re.match(rf"(.{{1,{_REASON_BYTES}}})[,;] ", text)
    return clauses[1] if clauses else textwrap.shorten(text, _REASON_BYTES, placeholder="...")
