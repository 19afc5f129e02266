"""The demo with CME's tags."""

from typing import Final

from quotepit.demo.fix_story import FixStory
from quotepit.gateway.fix.codec import tags
from quotepit.venues.cme import VENUE

STORY: Final = FixStory(
    fix_version=VENUE.fix_version,
    notice="9775=F",
    more_tags=(tags.SecurityDesc, tags.NoProcessedEntries, tags.UnsolicitedCancelType),
)
