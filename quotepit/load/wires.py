"""The traffic and the codec for a plan's `--wire`."""

from collections.abc import Sequence
from typing import Any

from quotepit.load.codec import Codec
from quotepit.load.plan import Plan
from quotepit.load.traffic import Series, Traffic


def make_traffic(plan: Plan, series: Sequence[Series]) -> Traffic[Any]:
    return Traffic(plan, series, plan.shape.renderer(plan))


def make_codec(plan: Plan, name: str, series: Sequence[Series]) -> Codec[Any]:
    return plan.shape.codec(plan, name, series)
