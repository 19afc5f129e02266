"""Running a plan across its processes."""

import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from multiprocessing.connection import Connection
from typing import Any, Final

from quotepit.load.discovery import choose_series
from quotepit.load.fix.subscriber import Subscriber, split_series
from quotepit.load.plan import LoadError, Plan
from quotepit.load.results import Results
from quotepit.load.slow_path import read_totals, slow_path_between
from quotepit.load.traffic import Series
from quotepit.load.worker import Phase, Report, work

_EXIT_SECONDS: Final = 5.0


def run_load(plan: Plan, on_progress: Callable[[Results], None] = lambda _: None) -> Results:
    """Ctrl-C while it measures ends the run early, with the results so far.

    The workers are spawned, so a script that calls this needs the `if __name__ == "__main__"` guard.
    """
    series, origin = choose_series(plan)
    series, watched = split_series(plan, series)
    results = Results(plan, len(series), origin)
    with _logged_on_workers(plan, series) as workers, _subscribed(plan, watched) as subscriber:
        if plan.warmup:
            # It drains before the measurement starts, so no reply is counted without its message.
            for reports in _run_phase(workers, Phase(plan.warmup)):
                results.lost_sessions += [lost for report in reports for lost in report.lost_sessions]
        before = read_totals(plan)
        counting = subscriber.counting(results) if subscriber else nullcontext()
        with counting, _stopping_on_interrupt(workers, results):
            for reports in _run_phase(workers, Phase(plan.duration, plan.messages)):
                results.add(reports)
                on_progress(results)
        results.slow_path = slow_path_between(before, read_totals(plan))
    return results


def _subscribed(plan: Plan, watched: Sequence[Series]) -> AbstractContextManager[Subscriber | None]:
    return closing(Subscriber(plan, watched)) if watched else nullcontext()


@contextmanager
def _logged_on_workers(plan: Plan, series: Sequence[Series]) -> Iterator[list[Connection]]:
    # Even one worker gets a process, or drawing the progress would show up as latency.
    context = multiprocessing.get_context("spawn")
    workers, processes = [], []
    try:
        for number in range(plan.processes):
            ours, theirs = context.Pipe()
            indexes = range(number, plan.sessions, plan.processes)
            process = context.Process(target=work, args=(plan, series, indexes, theirs), daemon=True)
            process.start()
            theirs.close()
            workers.append(ours)
            processes.append(process)
        for worker in workers:
            _receive(worker)
        yield workers
    finally:
        for worker in workers:
            worker.close()
        for process in processes:
            process.join(_EXIT_SECONDS)
            process.kill()


def _run_phase(workers: list[Connection], phase: Phase) -> Iterator[list[Report]]:
    _tell(workers, phase)
    while workers:
        reports: list[Report] = [_receive(worker) for worker in workers]
        yield reports
        workers = [worker for worker, report in zip(workers, reports, strict=True) if not report.is_last]


@contextmanager
def _stopping_on_interrupt(workers: list[Connection], results: Results) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        signal.signal(signal.SIGINT, previous)
        results.interrupted = True
        _tell(workers, None)

    previous = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _tell(workers: list[Connection], order: Phase | None) -> None:
    for worker in workers:
        # A worker that has died is noticed when its report is read.
        with suppress(ConnectionError):
            worker.send(order)


def _receive(worker: Connection) -> Any:
    try:
        message = worker.recv()
    except (EOFError, ConnectionError):
        raise LoadError("a process of the generator ended before the run did") from None
    if isinstance(message, LoadError):
        raise message
    return message
