"""Where a replay's triggers and rejections are not those of its log."""

from collections import deque
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import Final, NamedTuple

from quotepit.replay.report import Report, Trip

# A venue's notice follows the fill that caused it by no more than this.
_NOTICE_DELAY: Final = timedelta(seconds=1)
_SHOWN: Final = 10


class LoggedTrigger(NamedTuple):
    time: datetime
    maker: str
    # Empty if the notice names none.
    group: str
    line: int


class Differences:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._logged: list[LoggedTrigger] = []
        # By maker: the groups of its notices since its latest fill or message, and when they began.
        self._latest: dict[str, tuple[datetime, set[str]]] = {}
        self._first_warnings: dict[str, str] = {}

    def note_activity(self, maker: str) -> None:
        self._latest.pop(maker, None)

    def note_trigger(self, trigger: LoggedTrigger, is_detail: bool) -> bool:
        """True if it is a new one. Linked groups share one trigger, and each has a notice of its own."""
        since, groups = self._latest.get(trigger.maker, (trigger.time, set()))
        is_repeat = trigger.group in groups and not is_detail
        is_new = not groups or is_repeat or trigger.time - since > _NOTICE_DELAY
        if is_new:
            self._logged.append(trigger)
            since, groups = trigger.time, set()
        groups.add(trigger.group)
        self._latest[trigger.maker] = since, groups
        return is_new

    def warn(self, text: str, line: int, example: str = "") -> None:
        """One warning for each text, with its first case."""
        first = f"{text}; the first is on line {line}" + (f": {example}" if example else "")
        self._report.warnings[self._first_warnings.setdefault(text, first)] += 1

    def compare_triggers(self, answered_makers: Collection[str]) -> None:
        """The log says nothing of the triggers of a maker whose replies it lacks."""
        found = list(self._unmatched(answered_makers))
        self._report.warnings.update(found[:_SHOWN])
        if len(found) > _SHOWN:
            self._report.warnings["further triggers that only the log or only the replay has"] = (
                len(found) - _SHOWN
            )

    def _unmatched(self, answered_makers: Collection[str]) -> Iterator[str]:
        waiting: dict[str, deque[Trip]] = {maker: deque() for maker in answered_makers}
        for trip in self._report.triggers:
            if trip.maker in waiting:
                waiting[trip.maker].append(trip)
        extra: list[Trip] = []
        for time, maker, group, line in self._logged:
            trips = waiting.get(maker, deque())
            while trips and trips[0].time < time - _NOTICE_DELAY:
                extra.append(trips.popleft())
            if trips and trips[0].time <= time + _NOTICE_DELAY:
                trips.popleft()
            else:
                where = f" in {group}" if group else ""
                yield (
                    f"the log has a protection trigger of {maker}{where} on line {line}, "
                    "and the replay has not; check the limits, and which instruments share them"
                )
        for trip in (*extra, *(trip for trips in waiting.values() for trip in trips)):
            yield (
                f"the replay has a protection trigger of {trip.maker} in {trip.group} "
                f"at {trip.time:%H:%M:%S}, and the log has not"
            )
