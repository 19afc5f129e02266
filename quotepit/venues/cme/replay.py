"""How CME's tags and codes show in a FIX log."""

from typing import Final

from quotepit.gateway.fix.codec import tags
from quotepit.replay.log_dialect import LogDialect

LOG_DIALECT: Final = LogDialect(
    title="CME",
    identifying_tags=(tags.MMAccount, tags.NoProcessedEntries, tags.UnsolicitedCancelType),
    blocked_codes=("98",),
    protection_notice=(tags.UnsolicitedCancelType, "F"),
    group_tags=(tags.CancelledSymbol,),
)
