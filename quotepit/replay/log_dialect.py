"""How a venue's own tags and codes show in a FIX log.

A venue's `replay` module exports `LOG_DIALECT`, an instance of `LogDialect`.
"""

from collections.abc import Collection
from dataclasses import dataclass

from quotepit.registry import tools


@dataclass(frozen=True, slots=True, kw_only=True)
class LogDialect:
    # The venue's name as people write it.
    title: str
    # A log with any of these tags is played under the venue's profile, unless the user names another.
    identifying_tags: Collection[int]
    # What QuoteRejectReason(300) or QuoteEntryRejectReason(368) says when protection blocks a quote.
    blocked_codes: Collection[str] = ()
    # The tag and value that mark an acknowledgement as a notice that protection has triggered.
    protection_notice: tuple[int, str] | None = None
    # The tags in which an acknowledgement or a notice names its group.
    group_tags: Collection[int] = ()


def log_dialects() -> dict[str, LogDialect]:
    """By profile. A log may show too little to name its venue, so every venue's codes are looked for."""
    return {venue.name: tool.LOG_DIALECT for venue, tool in tools("replay")}
