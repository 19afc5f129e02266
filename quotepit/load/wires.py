"""The templates and the codec that go with each wire."""

from collections.abc import Sequence
from typing import Any

from quotepit.load.codec import Codec
from quotepit.load.fix.codec import FixCodec
from quotepit.load.fix.templates import FixRenderer
from quotepit.load.plan import Plan, Wire
from quotepit.load.series import Series
from quotepit.load.traffic import Traffic
from quotepit.venues.mx.load.codec import SailCodec
from quotepit.venues.mx.load.templates import SailRenderer


def make_traffic(plan: Plan, series: Sequence[Series]) -> Traffic[Any]:
    if plan.wire is Wire.SAIL:
        return Traffic(plan, series, SailRenderer())
    return Traffic(plan, series, FixRenderer(plan))


def make_codec(plan: Plan, name: str, series: Sequence[Series]) -> Codec[Any]:
    if plan.wire is Wire.SAIL:
        return SailCodec(plan, name, (each.group for each in series))
    return FixCodec(plan, name)
