"""The workers' reports, merged into totals, a latency histogram and a timeline."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Final

from hdrh.histogram import HdrHistogram

from quotepit.load.plan import Plan
from quotepit.load.slow_path import NOT_ASKED, SlowPath, Unknown
from quotepit.load.tally import Counts, Reason, count_reason
from quotepit.load.worker import REPORT_INTERVAL_NS, Report

PERCENTILES: Final = (50, 75, 90, 95, 99, 99.9, 99.99)
_HIGHEST_LATENCY_US: Final = 24 * 3600 * 10**6
_SIGNIFICANT_DIGITS: Final = 3
_SHORTEST_SAMPLE_SECONDS: Final = REPORT_INTERVAL_NS / 2e9


@dataclass(frozen=True, slots=True)
class Sample:
    """The stretch that ends at `seconds`. One with no reply has no latencies."""

    seconds: float
    messages_per_second: float
    entries_per_second: float
    p50_us: int | None
    p99_us: int | None
    max_us: int | None


@dataclass(slots=True)
class _Stretch:
    start: float
    counts: Counts = field(default_factory=Counts)
    latencies_us: list[int] = field(default_factory=list)

    def sample(self, end: float) -> Sample:
        latencies, span = self.latencies_us, end - self.start
        latencies.sort()
        p50, p99, highest = (
            latencies[math.ceil(share * len(latencies)) - 1] if latencies else None
            for share in (0.5, 0.99, 1)
        )
        return Sample(end, self.counts.answered / span, self.counts.entries / span, p50, p99, highest)


class Results:
    def __init__(self, plan: Plan, series_count: int, series_origin: str) -> None:
        self.plan = plan
        self.series_count = series_count
        self.series_origin = series_origin
        self.counts = Counts()
        self.reasons: Counter[Reason] = Counter()
        self.lost_sessions: list[str] = []
        self.timeline: list[Sample] = []
        self.histogram = HdrHistogram(1, _HIGHEST_LATENCY_US, _SIGNIFICANT_DIGITS)
        self.seconds = 0.0
        # Of one core, in the busiest process.
        self.cpu_share = 0.0
        self.interrupted = False
        self.slow_path: SlowPath | Unknown = NOT_ASKED
        # Of one core. The subscriber runs beside the workers, in the parent process.
        self.subscriber_cpu_share = 0.0
        self._stretch = _Stretch(0.0)

    def add(self, reports: Sequence[Report]) -> None:
        """One report from each worker that is still running."""
        end = max(self.seconds, *(report.seconds for report in reports))
        # A sliver of time would give a wild rate, so it joins the stretch before it.
        if self.timeline and end - self.seconds < _SHORTEST_SAMPLE_SECONDS:
            self.timeline.pop()
        else:
            self._stretch = _Stretch(self.seconds)
        for report in reports:
            tally = report.tally
            self.counts.add(tally.counts)
            self._stretch.counts.add(tally.counts)
            self._stretch.latencies_us += tally.latencies_us
            for latency_us, times in Counter(tally.latencies_us).items():
                self.histogram.record_value(min(latency_us, _HIGHEST_LATENCY_US), times)
            for reason, times in tally.reasons.items():
                count_reason(self.reasons, reason, times)
            self.lost_sessions += report.lost_sessions
            if report.is_last:
                self.cpu_share = max(self.cpu_share, report.cpu_seconds / report.seconds)
        self.seconds = end
        self.timeline.append(self._stretch.sample(end))

    def per_second(self, count: int) -> float:
        # At a fixed rate the last message owns its interval too, however soon it is answered.
        scheduled = self.counts.sent / self.plan.rate if self.plan.rate else 0.0
        seconds = max(self.seconds, scheduled)
        return count / seconds if seconds else 0.0

    def latency_us(self) -> dict[str, int]:
        """`p50` and so on, then `max`. Empty if nothing was sent."""
        if not self.histogram.get_total_count():
            return {}
        values = self.histogram.get_percentile_to_value_dict(PERCENTILES)
        named = {f"p{percentile}": values[percentile] for percentile in PERCENTILES}
        return {**named, "max": self.histogram.get_max_value()}
