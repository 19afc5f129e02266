"""Line plots as inline SVG, so that a report needs no script and no network."""

import math
from collections.abc import Callable, Sequence
from html import escape
from typing import Final, NamedTuple

_WIDTH: Final = 900
_HEIGHT: Final = 260
_LEFT: Final = 72
_RIGHT: Final = _WIDTH - 28
_TOP: Final = 12
_BOTTOM: Final = _HEIGHT - 28
_MAX_DOTS: Final = 60


class Axis(NamedTuple):
    """It runs from its first tick to its last."""

    ticks: list[tuple[float, str]]
    scale: Callable[[float], float] = float

    def share(self, value: float) -> float:
        low, high = self.scale(self.ticks[0][0]), self.scale(self.ticks[-1][0])
        return (self.scale(value) - low) / (high - low)


class Line(NamedTuple):
    name: str
    # None leaves a gap.
    points: Sequence[tuple[float, float | None]]


def linear_axis(highest: float, label: Callable[[float], str]) -> Axis:
    highest = highest or 1
    power = 10.0 ** math.floor(math.log10(highest / 6))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if highest <= 6 * power * factor)
    return Axis([(step * index, label(step * index)) for index in range(math.ceil(highest / step) + 1)])


def log_axis(values: Sequence[float], label: Callable[[float], str]) -> Axis:
    def scale(value: float) -> float:
        return math.log10(max(value, 1))

    low = math.floor(scale(min(values, default=1)))
    high = max(low + 1, math.ceil(scale(max(values, default=1))))
    return Axis([(10**power, label(10**power)) for power in range(low, high + 1)], scale)


def plot(title: str, across: Axis, up: Axis, lines: Sequence[Line]) -> str:
    def x(value: float) -> str:
        return f"{_LEFT + across.share(value) * (_RIGHT - _LEFT):.1f}"

    def y(value: float) -> str:
        return f"{_BOTTOM - up.share(value) * (_BOTTOM - _TOP):.1f}"

    shapes = []
    for value, label in up.ticks:
        shapes.append(f'<path class="grid" d="M{_LEFT} {y(value)}H{_RIGHT}"/>')
        shapes.append(f'<text x="{_LEFT - 8}" y="{y(value)}" dy="4" text-anchor="end">{escape(label)}</text>')
    for value, label in across.ticks:
        shapes.append(f'<path class="grid" d="M{x(value)} {_TOP}V{_BOTTOM + 4}"/>')
        shapes.append(f'<text x="{x(value)}" y="{_HEIGHT - 8}" text-anchor="middle">{escape(label)}</text>')
    legend = ""
    for number, line in enumerate(lines):
        path = dots = ""
        pen_is_down = False
        for position, height in line.points:
            if height is not None:
                path += f"L{x(position)} {y(height)}" if pen_is_down else f"M{x(position)} {y(height)}h0"
                dots += f"M{x(position)} {y(height)}h0"
            pen_is_down = height is not None
        shapes.append(f'<path class="line series{number}" d="{path}"/>')
        if len(line.points) <= _MAX_DOTS:
            shapes.append(f'<path class="line dots series{number}" d="{dots}"/>')
        if len(lines) > 1:
            legend += f' <span class="series{number}">● {escape(line.name)}</span>'
    return (
        f"<figure><figcaption><b>{escape(title)}</b>{legend}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f"{''.join(shapes)}</svg></figure>"
    )
