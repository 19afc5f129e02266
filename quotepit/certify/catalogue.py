"""The scenarios by name."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import partial
from typing import Final, NamedTuple

from quotepit.certify.gap_recovery import GapRecovery
from quotepit.certify.scenario import Scenario
from quotepit.certify.stage import Stage
from quotepit.gateway.errors import ConfigError
from quotepit.venues.cme.certify.modification import CmeModification
from quotepit.venues.cme.certify.protection import CmeProtection
from quotepit.venues.mx.certify.protection import MxAdvancedProtection


class Listed(NamedTuple):
    name: str
    summary: str
    make: Callable[[Stage], Scenario]
    # None for a scenario that runs under any.
    profile: str | None = "cme"
    wire: str = "fix"


def _protection(name: str, counter: str, summary: str) -> Listed:
    return Listed(f"cme-{name}", summary, partial(CmeProtection, counter))


SCENARIOS: Final = {
    listed.name: listed
    for listed in (
        _protection("execution", "executions", "CME's Mass Quote execution protection test"),
        _protection("traded-quantity", "volume", "Its steps, triggered by contracts traded"),
        _protection("new-quote-fills", "new_quote_fills", "Its steps, triggered by first fills of quotes"),
        _protection("fill-percentage", "fill_percent", "Its steps, triggered by the share of size filled"),
        _protection("buy-sell", "buy_sell", "Its steps, triggered by net contracts"),
        _protection("delta", "delta", "Its steps, triggered by net delta"),
        Listed("cme-modification", "CME's restrictions on modifying quotes", CmeModification),
        Listed(
            "mx-advanced", "Montreal's advanced protection, over SAIL", MxAdvancedProtection, "mx", "sail"
        ),
        Listed("gap-recovery", "Recovering lost fills, over FIX", GapRecovery, None),
    )
}


def choose(names: Sequence[str]) -> list[Listed]:
    allowed = f"choose from {', '.join(SCENARIOS)}"
    if not names:
        raise ConfigError(f"name one or more scenarios; {allowed}")
    for name in names:
        if name not in SCENARIOS:
            guess = "".join(f" (did you mean {close}?)" for close in get_close_matches(name, SCENARIOS, n=1))
            raise ConfigError(f"unknown scenario {name!a}{guess}; {allowed}")
    return [SCENARIOS[name] for name in dict.fromkeys(names)]


def profile_for(chosen: Sequence[Listed]) -> str | None:
    """SAIL has its own rules under any profile, so cme serves a mixed run."""
    return min((listed.profile for listed in chosen if listed.profile), default=None)
