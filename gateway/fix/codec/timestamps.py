"""FIX's UTCTimestamp, to and from nanoseconds since 1970."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Final

MAX_DECIMALS: Final = 12
# Every message carries a time, and neighbours share the second: the calendar is worked out once.
MAX_CACHED_SECONDS: Final = 1024

_NS_PER_SECOND: Final = 10**9
_EPOCH: Final = datetime(1970, 1, 1)
_SECOND: Final = timedelta(seconds=1)
_LAST_SECOND: Final = (datetime.max - _EPOCH) // _SECOND
_WHOLE_SECONDS = re.compile(r"(\d{4})(\d\d)(\d\d)-(\d\d):(\d\d):([0-5]\d|60)", re.ASCII)
_FRACTION = re.compile(rf"\.[0-9]{{1,{MAX_DECIMALS}}}")
_WHOLE_SECONDS_WIDTH: Final = 17
_NS_PER_LAST_DIGIT: Final = {3: 10**6, 6: 10**3, 9: 1}


@lru_cache(maxsize=MAX_CACHED_SECONDS)
def _parse_whole_seconds(text: str) -> int | None:
    match = _WHOLE_SECONDS.fullmatch(text)
    if match is None:
        return None
    year, month, day, hour, minute, second = map(int, match.groups())
    try:
        start_of_minute = datetime(year, month, day, hour, minute)
    except ValueError:
        return None
    # Added afterwards, because `datetime` has no leap second.
    return min((start_of_minute - _EPOCH) // _SECOND + second, _LAST_SECOND) * _NS_PER_SECOND


def parse_timestamp(text: str) -> int:
    """Decimals beyond the ninth are dropped."""
    time_ns = _parse_whole_seconds(text[:_WHOLE_SECONDS_WIDTH])
    fraction = text[_WHOLE_SECONDS_WIDTH:]
    if time_ns is None or (fraction and not _FRACTION.fullmatch(fraction)):
        raise ValueError(
            f"{text[:40]!a} is not a UTC timestamp; write YYYYMMDD-HH:MM:SS or YYYYMMDD-HH:MM:SS.sss"
        )
    return time_ns + int(fraction[1:10].ljust(9, "0"))


@lru_cache(maxsize=MAX_CACHED_SECONDS)
def _format_whole_seconds(seconds: int) -> str:
    moment = _EPOCH + seconds * _SECOND
    return f"{moment.year:04}{moment:%m%d-%H:%M:%S}"


def format_timestamp(time_ns: int, decimals: int = 3) -> str:
    """Cut, never rounded: a timestamp must not lie in the future."""
    seconds, fraction_ns = divmod(time_ns, _NS_PER_SECOND)
    if decimals == 0:
        return _format_whole_seconds(seconds)
    if decimals not in _NS_PER_LAST_DIGIT:
        raise ValueError(f"a timestamp has 0, 3, 6 or 9 decimals, not {decimals}")
    digits = str(fraction_ns // _NS_PER_LAST_DIGIT[decimals]).zfill(decimals)
    return f"{_format_whole_seconds(seconds)}.{digits}"
