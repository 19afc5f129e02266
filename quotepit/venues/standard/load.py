"""Load in plain FIX, one shape for each version."""

from typing import Final

from quotepit.load.fix.shape import FixShape

SHAPES: Final = (
    FixShape("fix4.2", "FIX.4.2"),
    FixShape("fix4.4", "FIX.4.4"),
    # Level 3, the summary acknowledgement, is new in this version.
    FixShape("fix5.0sp2", "FIXT.1.1", response_levels=(0, 1, 2, 3)),
)
