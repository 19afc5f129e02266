"""structlog over the standard `quotepit` logger. Nothing global is configured, except by `serve`."""

import logging
import sys
from functools import cache
from typing import Any, Final

from quotepit.gateway.capacity import SECOND_NS, WARNINGS_PER_SECOND

_STANDARD_LOGGER: Final = logging.getLogger("quotepit")
_style = "plain"


@cache
def _logger() -> Any:
    # Imported late: it takes longer than the rest of the venue's start.
    import structlog

    steps = structlog.processors
    stamped: list[Any] = [steps.add_log_level, steps.TimeStamper(fmt="iso", utc=True)]
    processors: list[Any] = [steps.KeyValueRenderer(key_order=["event"])]
    if _style == "json":
        processors = [*stamped, steps.JSONRenderer()]
    elif _style == "terminal":
        # Values are shown by `repr`, so a client's control characters cannot reach the terminal.
        processors = [*stamped, structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False)]
    return structlog.wrap_logger(_STANDARD_LOGGER, processors, wrapper_class=structlog.stdlib.BoundLogger)


def log(level: int, event: str, **values: object) -> None:
    if _STANDARD_LOGGER.isEnabledFor(level):
        _logger().log(level, event, **values)


def log_to_stderr() -> None:
    """Readable on a terminal, and JSON anywhere else."""
    global _style
    _style = "terminal" if sys.stderr.isatty() else "json"
    _logger.cache_clear()
    _STANDARD_LOGGER.addHandler(logging.StreamHandler())
    _STANDARD_LOGGER.setLevel(logging.INFO)
    _STANDARD_LOGGER.propagate = False


class Throttle:
    """Keeps one broken client from turning the venue into a log writer."""

    def __init__(self) -> None:
        self._second = self._count = 0

    def warn(self, now_ns: int, event: str, **values: object) -> None:
        if now_ns // SECOND_NS != self._second:
            if self._count > WARNINGS_PER_SECOND:
                values["earlier_warnings_left_out"] = self._count - WARNINGS_PER_SECOND
            self._second, self._count = now_ns // SECOND_NS, 0
        self._count += 1
        if self._count <= WARNINGS_PER_SECOND:
            log(logging.WARNING, event, **values)
