"""Why a logon, a session, a retransmission or a business message is refused."""

from enum import IntEnum


class LogonError(IntEnum):
    """ErrorCodes(39012) of a Negotiation Reject or an Establishment Reject."""

    NOT_AUTHENTICATED = 0
    BAD_UUID = 2
    BAD_TIMESTAMP = 3
    NO_SIGNATURE = 4
    NO_ACCESS_KEY = 5
    NO_SESSION = 6
    NO_FIRM = 7
    NO_UUID = 8
    NO_TIMESTAMP = 9
    NOT_ALLOWED = 10
    BAD_KEEP_ALIVE = 11
    UNPRINTABLE_ACCESS_KEY = 12
    UNPRINTABLE_SESSION = 13
    UNPRINTABLE_FIRM = 14
    NO_SYSTEM_NAME = 18
    NO_SYSTEM_VERSION = 19
    NO_SYSTEM_VENDOR = 20
    NO_KEEP_ALIVE = 21
    NO_NEXT_NUMBER = 22
    UNPRINTABLE_SYSTEM_NAME = 23
    UNPRINTABLE_SYSTEM_VERSION = 24
    UNPRINTABLE_SYSTEM_VENDOR = 25
    BACKUP_BEFORE_PRIMARY = 27
    NEGOTIATE_ON_BACKUP = 28


class Ending(IntEnum):
    """ErrorCodes(39012) of a Terminate."""

    FINISHED = 0
    NOT_ESTABLISHED = 3
    NEGOTIATED_ALREADY = 4
    ESTABLISHED_ALREADY = 6
    PORT_CLOSED = 8
    MESSAGE_RATE = 9
    BAD_NEXT_NUMBER = 10
    NUMBER_TOO_LOW = 11
    WRONG_UUID = 13
    NO_UUID = 15
    NO_TIMESTAMP = 16
    NO_CODE = 17
    BAD_FRAME = 18
    UNDECODABLE = 19
    KEEP_ALIVE_LAPSED = 20
    NO_NEXT_NUMBER = 21
    NO_LAPSED_FLAG = 22
    BEFORE_LOGON = 23
    OTHER = 25
    PRIMARY_DROPPED = 26
    PRIMARY_TERMINATED = 27


class RetransmitError(IntEnum):
    """ErrorCodes(39012) of a Retransmit Reject."""

    OUT_OF_RANGE = 0
    UNKNOWN_UUID = 1
    TOO_MANY = 2
    IN_PROGRESS = 3
    BAD_TIMESTAMP = 4
    BAD_FIRST_NUMBER = 5
    NO_UUID = 6
    NO_TIMESTAMP = 7
    NO_FIRST_NUMBER = 8
    NO_COUNT = 9


class BusinessError(IntEnum):
    """BusinessRejectReason(380)."""

    OTHER = 0
    UNKNOWN_PARTY = 1
    UNKNOWN_INSTRUMENT = 2
    UNSUPPORTED_MESSAGE = 3
    FIELD_MISSING = 5
    NOT_AUTHORISED = 6
    MESSAGE_RATE = 8
    OUT_OF_RANGE = 100
    BAD_FORMAT = 101
    PARTY_IN_USE = 108
    UNDECODABLE = 109
    REPEATED_ENTRY = 110
    TOO_MANY_PARTIES = 111
    BAD_ENUMERATION = 115
    PARTY_WAS_REJECTED = 120
    PARTY_IDS_DIFFER = 121
    ITS_MESSAGE_WAS_REJECTED = 122
    SEPARATED_FROM_PARTY = 123
    SEPARATED_FROM_MESSAGE = 129
    SENT_TO_BACKUP = 131
    DUPLICATE_ORDER_ID = 133
    INTERNAL_ERROR = 138
    ORDER_TOO_LARGE = 139
    BLOCKED_FROM_QUOTING = 145


class Rejected(Exception):
    """A message is refused with one of these codes. `field` names the one at fault."""

    def __init__(self, code: int, text: str, field: str | None = None) -> None:
        super().__init__(text)
        self.code, self.text, self.field = code, text, field
