"""What one playing of a scenario has to work with."""

from dataclasses import dataclass, field
from typing import Any

from quotepit.scenarios.quoter import Quoter
from quotepit.scenarios.venues import Venue


@dataclass(slots=True)
class Stage:
    venue: Venue
    # None if the user runs the quoter. The runner itself notices when this one ends.
    quoter: Quoter | None
    positions_url: str | None
    # What the checks before the steps leave for those after them.
    notes: dict[str, Any] = field(default_factory=dict)
