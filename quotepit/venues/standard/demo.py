"""The demo in plain FIX."""

from typing import Final

from quotepit.demo.fix_story import FixStory
from quotepit.venues.standard import VENUE

STORY: Final = FixStory(fix_version=VENUE.fix_version, notice="297=6, and then a report for each quote")
