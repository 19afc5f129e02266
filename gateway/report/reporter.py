"""The venue's one reporter, which knows the groups that are measured."""

from quotepit.engine.model.listing import Group
from quotepit.engine.model.market import Market
from quotepit.engine.specs import Obligations
from quotepit.gateway.report.meters import GroupMeter


class Reporter:
    """A reset replaces it, with the market."""

    def __init__(self, market: Market) -> None:
        self.market = market
        # By code. Empty while the report is off.
        self.groups: dict[str, GroupMeter] = {}
        for group in market.listing.groups.values():
            if group.spec.obligations is not None:
                self.start(group, group.spec.obligations)

    def start(self, group: Group, obligations: Obligations) -> GroupMeter:
        """Measure a group from now on, and forget what was measured there before."""
        meter = self.groups[group.code] = GroupMeter(group, obligations, self.market.now_ns)
        return meter
