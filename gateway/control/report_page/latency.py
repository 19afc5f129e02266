"""The distribution of a maker's reaction times, on a logarithmic scale."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Final

from quotepit.gateway.control.report_page.markup import key, no_picture, shape
from quotepit.gateway.control.report_page.wording import duration, plural
from quotepit.gateway.control.report_views import Bucket, ReactionTimes
from quotepit.gateway.formatting import format_latency
from quotepit.gateway.plots import Frame, linear_axis, log_axis

_HEIGHT: Final = 170
_LEFT: Final = 88
_BARS_A_DECADE: Final = 20
_MICROSECONDS: Final = 1e6


def distribution(cause: str, buckets: Sequence[Bucket], times: ReactionTimes, limit: float | None) -> str:
    """`cause` is what the maker reacts to: a move, or a fill."""
    title = f"Reaction to a {cause}"
    bars: Counter[int] = Counter()
    for bucket in buckets:
        if bucket.count:
            bars[_bar_of(bucket.up_to)] += bucket.count
    if not bars:
        reason = f" {plural(times.unanswered, cause)} had no answer." if times.unanswered else ""
        return no_picture(title, f"No reaction to a {cause} has been timed.{reason}")
    lines = [
        (css_class, name, sign, seconds)
        for css_class, name, sign, seconds in (
            ("p99", "p99", "┆", times.p99),
            ("limit", "max_reaction", "┃", limit),
        )
        if seconds is not None
    ]
    # One more bar's room on each side keeps a limit that is a power of ten off the picture's edge.
    reach = [*bars, *(_bar_of(seconds) for *_, seconds in lines)]
    across = log_axis([_upper_edge(min(reach) - 2), _upper_edge(max(reach) + 1)], format_latency)
    up = linear_axis(max(*bars.values(), 4), lambda count: f"{count:,.0f}")
    frame = Frame(across, up, _HEIGHT, _LEFT)
    shapes = [_bar(frame, bar, count) for bar, count in sorted(bars.items())]
    legend = key("bar", "■", plural(bars.total(), "reaction"))
    for css_class, name, sign, seconds in lines:
        text = f"{name} {duration(seconds)}"
        shapes.append(
            shape(css_class, f"M{frame.x(seconds * _MICROSECONDS)} {frame.top}V{frame.bottom}", text)
        )
        legend += key(css_class, sign, text)
    return frame.figure(title, shapes, legend)


def _bar_of(seconds: float) -> int:
    return max(math.ceil(_BARS_A_DECADE * math.log10(max(seconds * _MICROSECONDS, 1))), 1)


def _upper_edge(bar: int) -> float:
    """In microseconds."""
    return math.pow(10, bar / _BARS_A_DECADE)


def _bar(frame: Frame, bar: int, count: int) -> str:
    low, high = _upper_edge(bar - 1), _upper_edge(bar)
    # A single slow reaction among thousands must still be seen.
    top = min(frame.y(count), frame.bottom - 2)
    path = f"M{frame.x(low)} {frame.bottom}V{top}H{frame.x(high) - 1:.1f}V{frame.bottom}z"
    return shape("bar", path, f"{format_latency(low)} to {format_latency(high)}: {plural(count, 'reaction')}")
