"""The reaction times' part of the report."""

from quotepit.gateway.control.report_views import Bucket, Reaction
from quotepit.gateway.core.hub import Hub
from quotepit.gateway.report.meters import GroupMeter, MakerMeter


def reaction_view(hub: Hub, meter: GroupMeter, maker: MakerMeter) -> Reaction:
    return Reaction()


def reaction_breaches(meter: GroupMeter, reaction: Reaction) -> list[str]:
    """A sentence if `max_reaction` was missed, or could not be measured."""
    return []


def reaction_buckets(hub: Hub, meter: GroupMeter, maker: MakerMeter) -> tuple[list[Bucket], list[Bucket]]:
    """For moves, and for fills."""
    return [], []
