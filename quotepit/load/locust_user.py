"""A Locust user that is one quoting session, for load from more than one machine."""

import re
import threading
import time
from dataclasses import replace
from itertools import count
from typing import Any, ClassVar

from locust import User, task

from quotepit.load.discovery import choose_series
from quotepit.load.link import Link, close_links
from quotepit.load.plan import LoadError, Plan
from quotepit.load.tally import Tally, printable
from quotepit.load.traffic import Series, Traffic
from quotepit.load.wires import make_codec, make_traffic

_LOGOUT_SECONDS = 2.0
_LOGON_PAUSE_SECONDS = 1.0
_user_numbers = count(1)
# The first user of a class finds the instruments and renders the messages for all.
_prepared: dict[type, tuple[list[Series], Traffic[Any]]] = {}
_preparing = threading.Lock()


class QuoteUser(User):  # type: ignore[misc, unused-ignore]
    """Subclass it and set `plan`. Each task sends one message and waits for its reply.

    Locust's own `--users`, `--run-time` and `wait_time` take the place of the plan's sessions and pace.
    """

    abstract = True
    plan: ClassVar[Plan] = Plan()
    _link: Link[Any] | None = None

    def on_start(self) -> None:
        # Workers number their users alike, so the worker's index keeps the names apart.
        worker = getattr(self.environment.runner, "worker_index", 0)
        self._name = f"{self.plan.sender.replace('{n}', '')}{worker}-{next(_user_numbers)}"

    def on_stop(self) -> None:
        if self._link is not None:
            link, self._link = self._link, None
            close_links([link], _LOGOUT_SECONDS)

    @task  # type: ignore[untyped-decorator, unused-ignore]
    def send_next_message(self) -> None:
        link, tally = self._link or self._log_on(), Tally()
        if link is None:
            time.sleep(_LOGON_PAUSE_SECONDS)
            return
        template = next(self._messages)
        link.send([template], [time.perf_counter_ns()], tally)
        failure = None
        if not link.wait_until(lambda: not link.pending, tally, self.plan.timeout):
            link.give_up(list(link.pending), time.perf_counter_ns(), tally)
            failure = link.codec.ended or f"no reply in {self.plan.timeout:g} s"
        elif tally.reasons:
            failure = printable(next(iter(tally.reasons)).text)
        self._record("quotes" if template.entries else "order", tally.latencies_us[0] / 1000, failure)
        if link.codec.ended:
            self.on_stop()

    def _log_on(self) -> Link[Any] | None:
        started = time.perf_counter()
        try:
            plan = self._plan_for(self._name)
            with _preparing:
                if type(self) not in _prepared:
                    series = choose_series(plan).series
                    _prepared[type(self)] = series, make_traffic(plan, series)
            series, traffic = _prepared[type(self)]
            self._messages = traffic.stream(0)
            self._link = Link(plan, make_codec(plan, plan.sender, series))
        except LoadError as error:
            self._record("logon", (time.perf_counter() - started) * 1000, str(error))
        return self._link

    def _plan_for(self, name: str) -> Plan:
        address = re.fullmatch(r"(?:\w+://)?\[?(.+?)\]?(?::([0-9]+))?/?", self.host or self.plan.host)
        assert address is not None
        port = int(address[2]) if address[2] else self.plan.port
        return replace(self.plan, host=address[1], port=port, sender=name, sessions=1, processes=1)

    def _record(self, name: str, milliseconds: float, failure: str | None) -> None:
        self.environment.events.request.fire(
            request_type=str(self.plan.wire),
            name=name,
            response_time=milliseconds,
            response_length=0,
            exception=None if failure is None else LoadError(failure),
        )
