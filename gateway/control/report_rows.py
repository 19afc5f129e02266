"""Turning what the reporter has measured into views."""

from decimal import Decimal

from quotepit.engine.model.listing import Group
from quotepit.engine.prices import SCALE, to_decimal
from quotepit.gateway.control import report_views as views
from quotepit.gateway.control.report_reactions import reaction_breaches, reaction_buckets, reaction_view
from quotepit.gateway.core.hub import Hub
from quotepit.gateway.formatting import to_datetime
from quotepit.gateway.report.meters import GroupMeter, MakerMeter


def obligations_view(meter: GroupMeter) -> views.Obligations:
    asked = meter.obligations
    bands = [views.SpreadBand(to_decimal(start), to_decimal(width)) for start, width in asked.max_spread]
    return views.Obligations(
        meter.group.code,
        to_datetime(meter.since_ns),
        bands[0].max_spread if len(bands) == 1 else bands or None,
        asked.min_size,
        *(each and each / SCALE for each in (asked.presence, asked.max_reaction_ns, asked.max_recovery_ns)),
    )


def report_row(hub: Hub, meter: GroupMeter, maker: MakerMeter) -> views.MakerReport:
    reaction = reaction_view(hub, meter, maker)
    breaches = ["presence could not be measured", *reaction_breaches(meter, reaction)]
    seconds = (hub.market.now_ns - meter.since_ns) / SCALE
    return views.MakerReport(
        maker.name,
        meter.group.code,
        seconds,
        obligations_view(meter),
        None,
        None,
        None,
        [],
        reaction,
        views.Recovery(0, None, None, None),
        views.PickedOff(0, 0, Decimal(0)),
        0,
        Decimal(0),
        None,
        None,
        0,
        {},
        0,
        0,
        0,
        None,
        breaches,
        not breaches,
        [],
    )


def details_view(hub: Hub, meter: GroupMeter, maker: MakerMeter) -> views.ReportDetails:
    since, until = to_datetime(meter.since_ns), to_datetime(hub.market.now_ns)
    buckets = reaction_buckets(hub, meter, maker)
    return views.ReportDetails(maker.name, meter.group.code, since, until, [], [], [], [], 0, [], 0, *buckets)


def price_history_view(hub: Hub, group: Group) -> views.PriceHistory:
    now = to_datetime(hub.market.now_ns)
    points = [views.Point(now, to_decimal(group.underlying.price))] if group.underlying else []
    return views.PriceHistory(group.code, points, now)
