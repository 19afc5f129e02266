"""A logged FIX message, decoded for people. Passwords are hidden."""

import re
from typing import Final

from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.framing import checksum, frame
from quotepit.gateway.fix.codec.message import GarbledMessage, parse_fields, parse_message, render
from quotepit.gateway.formatting import readable

_SECRET_TAGS: Final = frozenset({96, 554, 925, 1402, 1404})
# RawDataLength, EncryptedPasswordLen and EncryptedNewPasswordLen.
_SECRET_LENGTH_TAGS: Final = frozenset({95, 1401, 1403})
_HIDDEN: Final = "***"
_SECRET: Final = re.compile(rb"\x01(?:%b)=" % "|".join(map(str, _SECRET_TAGS)).encode())
# All but SOH. They could end a log's line, or drive the terminal that shows it.
_WITHOUT_CONTROLS: Final = bytes(ord("?") if (n < 32 and n != 1) or n == 127 else n for n in range(256))
MESSAGE_NAMES: Final = {
    "0": "Heartbeat",
    "1": "Test Request",
    "2": "Resend Request",
    "3": "Reject",
    "4": "Sequence Reset",
    "5": "Logout",
    "8": "Execution Report",
    "9": "Order Cancel Reject",
    "A": "Logon",
    "D": "New Order",
    "F": "Order Cancel",
    "G": "Order Replace",
    "H": "Order Status Request",
    "R": "Quote Request",
    "S": "Quote",
    "V": "Market Data Request",
    "W": "Market Data Snapshot",
    "X": "Market Data Update",
    "Y": "Market Data Request Reject",
    "Z": "Quote Cancel",
    "a": "Quote Status Request",
    "b": "Quote Acknowledgement",
    "c": "Security Definition Request",
    "d": "Security Definition",
    "e": "Security Status Request",
    "f": "Security Status",
    "g": "Trading Session Status Request",
    "h": "Trading Session Status",
    "i": "Mass Quote",
    "j": "Business Message Reject",
    "q": "Order Mass Cancel",
    "r": "Order Mass Cancel Report",
    "x": "Security List Request",
    "y": "Security List",
    "AB": "New Order Multileg",
    "AC": "Multileg Order Replace",
    "AD": "Trade Capture Report Request",
    "AE": "Trade Capture Report",
    "AF": "Order Mass Status Request",
    "AG": "Quote Request Reject",
    "AI": "Quote Status Report",
    "AJ": "Quote Response",
    "AN": "Request For Positions",
    "AO": "Request For Positions Ack",
    "AP": "Position Report",
    "AQ": "Trade Capture Report Request Ack",
    "BK": "Security List Update",
    "BP": "Security Definition Update",
}


def message_type(data: bytes) -> str:
    start = data.find(b"\x0135=", 0, 64)
    return data[start + 4 : data.find(b"\x01", start + 1)][:20].decode("latin-1") if start >= 0 else ""


def text_and_fields(data: bytes, max_bytes: int | None) -> tuple[str, list[tuple[int, str | None, str]]]:
    if max_bytes is not None and len(data) > max_bytes:
        # A message that ends with a whole field can still be decoded.
        data = data[: data.rfind(b"\x01", 0, max_bytes) + 1 or max_bytes]
    try:
        parsed = parse_message(data).fields
    except GarbledMessage:
        text = readable(data)
        for tag in _SECRET_TAGS:
            if (start := text.find(f"|{tag}=")) >= 0:
                text = f"{text[:start]}|{tag}=***"
        return text, []
    shown = [(tag, _HIDDEN if tag in _SECRET_TAGS else value) for tag, value in parsed]
    fields = [(tag, tags.NAMES.get(tag), value) for tag, value in shown]
    return readable(render(shown).encode("latin-1")), fields


def for_log(data: bytes, was_rejected: bool) -> bytes | None:
    """The message as it was, unless it has secrets or control characters: then it is framed again.

    None for one that the venue could not read. A replay would mend its CheckSum(10) and play it.
    """
    printable = data.translate(_WITHOUT_CONTROLS)
    if printable == data and not was_rejected and not _SECRET.search(data):
        return data
    try:
        if was_rejected and not _is_well_framed(data):
            return None
        fields = parse_fields(printable)
    except GarbledMessage:
        return None
    hidden = dict.fromkeys(_SECRET_TAGS, _HIDDEN) | dict.fromkeys(_SECRET_LENGTH_TAGS, str(len(_HIDDEN)))
    shown = [(tag, hidden.get(tag, value)) for tag, value in fields]
    return frame(shown[0][1], render(shown[2:-1]))


def _is_well_framed(data: bytes) -> bool:
    fields = parse_fields(data)
    (_, length), (last_tag, total) = fields[1], fields[-1]
    return (
        last_tag == tags.CheckSum
        and length.lstrip("0") == str(len(render(fields[2:-1])))
        and total == f"{checksum(data[:-7]):03}"
    )
