"""One maker's protection in one group, or in several linked groups."""

from dataclasses import dataclass, replace
from typing import Final

from quotepit.protection.counters import QuoteFill, amounts_of
from quotepit.protection.history import History
from quotepit.protection.limits import Amount, Limits, magnitude

MAX_CAUSES: Final = 1000


@dataclass(frozen=True, slots=True)
class Trigger:
    counter: str
    count: Amount
    limit: Amount
    time_ns: int
    trade_ids: tuple[int, ...] = ()


class Guard:
    """A counter counts only while it has a limit, so protection that is off costs nothing."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.trigger: Trigger | None = None
        self.reset_unannounced = False
        self.counts: dict[str, Amount] = {}
        # The fill that opened a fixed window, or the latest fill of a gap window.
        self.window_mark_ns: int | None = None
        # For each fill in a rolling window: its time, its trade id, and what it added to each counter.
        self.rolling: History[tuple[int, int, dict[str, Amount]]] = History()
        # The ids of the trades behind the counts: in a fixed or gap window, and for the `trades` counter.
        self.window_causes: History[int] = History(maxlen=MAX_CAUSES)
        self.trades_causes: History[int] = History(maxlen=MAX_CAUSES)

    def set_limits(self, limits: Limits, now_ns: int) -> None:
        # A longer interval must not bring back what the old one has dropped.
        self.age_unless_triggered(now_ns)
        if limits.window != self.limits.window:
            self._clear_window()
        self.limits = limits

    def record(self, fill: QuoteFill, now_ns: int) -> None:
        limits = self.limits
        self._age(now_ns)
        amounts = amounts_of(fill, limits)
        for name, amount in amounts.items():
            self.counts[name] = self.counts.get(name, 0) + amount
        if amounts.pop("trades", 0):
            self.trades_causes.add(fill.trade_id)
        if limits.window == "rolling" and limits.interval_ns is not None:
            self.rolling.add((now_ns, fill.trade_id, amounts))
            return
        self.window_causes.add(fill.trade_id)
        if limits.window == "gap" or self.window_mark_ns is None:
            self.window_mark_ns = now_ns

    def age_unless_triggered(self, now_ns: int) -> None:
        """A trigger's counts stay on show until it is reset."""
        if self.trigger is None:
            self._age(now_ns)

    def _age(self, now_ns: int) -> None:
        """Drop what the window no longer holds."""
        window, interval_ns = self.limits.window, self.limits.interval_ns
        if interval_ns is None:
            return
        while self.rolling and now_ns - self.rolling[0][0] >= interval_ns:
            for name, amount in self.rolling.popleft()[2].items():
                self.counts[name] -= amount
        if self.window_mark_ns is not None:
            elapsed_ns = now_ns - self.window_mark_ns
            has_ended = elapsed_ns > interval_ns or (elapsed_ns == interval_ns and window != "gap")
            # A rolling window has a mark only from before it had an interval, and lacks those fills' times.
            if has_ended or window == "rolling":
                self._clear_window()

    def reached(self, now_ns: int) -> Trigger | None:
        for name, limit in self.limits.thresholds.items():
            count = magnitude(self.counts.get(name, 0))
            if count >= limit:
                windowed = [*self.window_causes, *(trade_id for _, trade_id, _ in self.rolling)]
                causes = list(self.trades_causes) if name == "trades" else windowed
                return Trigger(name, count, limit, now_ns, tuple(dict.fromkeys(causes[-MAX_CAUSES:])))
        return None

    def admit_quotes(self, with_reset: bool) -> None:
        """A quote message for the group begins."""
        if self.trigger is not None:
            if not with_reset and self.limits.resume != "next_quote":
                return
            self.resume()
        if with_reset:
            self.reset_unannounced = True
        if "trades" in self.counts:
            del self.counts["trades"]
            self.trades_causes.clear()

    def wind_back(self, by_ns: int) -> None:
        if self.trigger is not None:
            self.trigger = replace(self.trigger, time_ns=self.trigger.time_ns - by_ns)
        if self.window_mark_ns is not None:
            self.window_mark_ns -= by_ns
        fills = list(self.rolling)
        self.rolling.clear()
        for time_ns, trade_id, amounts in fills:
            self.rolling.add((time_ns - by_ns, trade_id, amounts))

    def resume(self) -> None:
        self.trigger = None
        self.clear()

    def clear(self) -> None:
        self._clear_window()
        self.counts.clear()
        self.trades_causes.clear()

    def _clear_window(self) -> None:
        self.counts = {name: count for name, count in self.counts.items() if name == "trades"}
        self.window_mark_ns = None
        self.rolling.clear()
        self.window_causes.clear()
