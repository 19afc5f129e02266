"""Live progress and the summary table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.columns import Columns
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from quotepit.gateway.formatting import format_latency
from quotepit.load.results import Results
from quotepit.load.summary import describe, describe_slow_path, remarks, sections
from quotepit.load.verdict import Check


def _progress_line(results: Results) -> str:
    sample, counts = results.timeline[-1], results.counts
    p99 = "-" if sample.p99_us is None else format_latency(sample.p99_us)
    return (
        f"{sample.seconds:.0f}/{results.plan.duration:g} s  {sample.messages_per_second:,.0f} msg/s"
        f"  {sample.entries_per_second:,.0f} entries/s  p99 {p99}"
        f"  {counts.rejected:,} rejected  {counts.missing:,} missing"
    )


@contextmanager
def live_progress(console: Console) -> Iterator[Callable[[Results], None]]:
    """One line that changes on a terminal; elsewhere a line each second."""
    if console.is_terminal:
        with Live(Text("Starting…"), console=console, auto_refresh=False, transient=True) as live:
            live.refresh()
            yield lambda results: live.update(Text(_progress_line(results)), refresh=True)
        return
    last_second = 0

    def log(results: Results) -> None:
        nonlocal last_second
        if int(results.seconds) > last_second:
            last_second = int(results.seconds)
            console.print(Text(_progress_line(results)), soft_wrap=True)

    yield log


def print_summary(console: Console, results: Results, checks: list[Check]) -> None:
    console.print(Text(describe(results)), soft_wrap=True)
    tables = []
    for title, rows in sections(results, checks):
        table = Table(title, "", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        table.columns[1].justify = "right"
        for name, value in rows:
            table.add_row(Text(name), Text(value))
        tables.append(table)
    console.print(Columns(tables[:-1]), tables[-1])
    console.print(Text(describe_slow_path(results)), soft_wrap=True)
    for remark in remarks(results):
        console.print(Text(remark, style="yellow"), soft_wrap=True)
    passed = all(check.passed for check in checks)
    console.print(Text("PASSED", style="bold green") if passed else Text("FAILED", style="bold red"))
