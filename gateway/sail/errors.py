"""SAIL error numbers. The exchange's own are not public, so these are quotepit's."""

from enum import IntEnum
from typing import Final

from quotepit.engine.refusals import Reason, Refusal


class TechnicalError(IntEnum):
    """For TE."""

    MALFORMED_FRAME = 1
    FRAME_TOO_LONG = 2
    BAD_FIELD = 3
    UNKNOWN_TYPE = 4
    NOT_CONNECTED = 5
    ALREADY_CONNECTED = 6
    UNKNOWN_PROTOCOL = 7
    BAD_USER_OR_PASSWORD = 8
    WRONG_SESSION_ID = 9
    MISSED_HEARTBEATS = 10
    CONNECTION_REFUSED = 11


# For ER, and for the entries of LA.
BUSINESS_ERRORS: Final[dict[Reason, int]] = {
    "unknown_instrument": 1001,
    "unknown_group": 1002,
    "other_group": 1003,
    "not_open": 1004,
    "not_permitted": 1005,
    "blocked": 1006,
    "capacity": 1007,
    "too_late": 1008,
    "crossed": 1009,
    "invalid_price": 1010,
    "invalid_size": 1011,
    "unknown_quote": 1012,
    "unknown_order": 1013,
    "out_of_bounds": 1014,
    "unsupported": 1015,
    "invalid_strategy": 1016,
    "outside_band": 1017,
    "expired": 1018,
}
OTHER_ERROR: Final = 1099


def error_code(refusal: Refusal) -> int:
    return refusal.code if refusal.code is not None else BUSINESS_ERRORS.get(refusal.reason, OTHER_ERROR)
