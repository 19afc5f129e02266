"""The venue's status as Prometheus metrics."""

from collections.abc import Iterator
from typing import Final

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from quotepit.gateway.control.views import Status

_COUNTERS: Final = {
    "quote_entries": "Quote entries received.",
    "trades": "Trades.",
    "triggers": "Groups cleared by a protection trigger.",
    "rejections": "Messages with a rejection.",
    "messages": "Messages, in and out.",
    "errors": "Errors inside the venue.",
    "engine_seconds": "Time spent in the engine task.",
}
_GAUGES: Final = {
    "sessions": "Sessions logged on.",
    "instruments": "Instruments listed.",
    "resting_orders": "Orders in the books.",
    "queue_depth": "The most items that waited for the engine task, in the last second.",
    "loop_lag_seconds": "The longest that a timer ran late, in the last second.",
    "engine_share": "The part of the last second spent in the engine task.",
    "entries_per_second": "Quote entries in the last second.",
}


class _StatusCollector(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        for name, meaning in _COUNTERS.items():
            yield CounterMetricFamily(f"quotepit_{name}", meaning, value=getattr(self._status, name))
        for name, meaning in _GAUGES.items():
            yield GaugeMetricFamily(f"quotepit_{name}", meaning, value=getattr(self._status, name))


def render_metrics(status: Status) -> bytes:
    # Not the global registry, which belongs to the program that runs the venue.
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status))
    ProcessCollector(registry=registry)
    return generate_latest(registry)
