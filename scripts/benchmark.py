#!/usr/bin/env python3
"""Measure quotepit against its speed targets, and print the table as Markdown.

Run it on an idle machine. Rows beside QuickFIX need g++, libquickfix-dev and its FIX 4.4 dictionary.
It exits with 1 if a row could not be measured; a row that misses its target is marked in the table.
"""

import argparse
import os
import platform
import re
import statistics
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from bench.measures import Setting
from bench.rows import ROWS, Row
from bench.venues import BenchmarkError

from quotepit.load.plan import LoadError

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from stock_files import DICTIONARIES


def parse_arguments() -> argparse.Namespace:
    names = [row.name for row in ROWS]
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"rows: {', '.join(names)}")
    add = parser.add_argument
    add("--only", action="extend", nargs="+", choices=names, metavar="ROW", help="measure these rows")
    add("--seconds", type=float, default=3, help="length of a run (default 3)")
    add("--runs", type=int, default=5, help="alternating runs of which the median counts (default 5)")
    add("--soak", action="store_true", help="add the ten-minute memory row")
    add("--soak-seconds", type=float, default=600, help="its length (default 600)")
    add("--dictionary", type=Path, default=DICTIONARIES / "FIX44.xml", help="QuickFIX's FIX44.xml")
    add("--profile", type=Path, metavar="DIR", help="record py-spy's stacks of the venue under load there")
    arguments = parser.parse_args()
    if not (arguments.runs > 0 and arguments.seconds > 0 and arguments.soak_seconds > 0):
        parser.error("--runs, --seconds and --soak-seconds must be above 0")
    return arguments


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = model[1]
    python = f"{platform.python_implementation()} {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, {python}"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def median_and_range(values: list[float]) -> str:
    spread = f" ({number(min(values))} to {number(max(values))})" if len(values) > 1 else ""
    return number(statistics.median(values)) + spread


def measure_row(row: Row, setting: Setting, runs: int, profile_folder: Path | None) -> list[str]:
    ours, theirs = [], []
    setting.doubts.clear()
    for _ in range(1 if row.is_soak else runs):
        setting.profile = profile_folder / f"{row.name}.txt" if profile_folder else None
        ours.append(row.measure(setting))
        setting.profile = None
        if row.yardstick is not None:
            theirs.append(row.yardstick(setting))

    judged = statistics.median(ours) / statistics.median(theirs) if theirs else statistics.median(ours)
    unit = " x" if theirs else ""
    if row.at_least is None and row.at_most is None:
        return [median_and_range(ours), "", "", "", "; ".join(sorted(setting.doubts))]
    if row.at_least is not None:
        target, is_met = f"{row.at_least:g}{unit} or more", judged >= row.at_least
    else:
        assert row.at_most is not None
        target, is_met = f"{row.at_most:g}{unit} or less", judged <= row.at_most
    return [
        median_and_range(ours),
        f"{row.yardstick_name}: {median_and_range(theirs)}" if theirs else "",
        f"{judged:.2f} x" if theirs else "",
        target,
        "; ".join(["met" if is_met else "**short**", *sorted(setting.doubts)]),
    ]


def print_line(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main() -> int:
    arguments = parse_arguments()
    wanted = arguments.only or [row.name for row in ROWS if not row.is_soak]
    rows = [row for row in ROWS if row.name in wanted or (row.is_soak and arguments.soak)]
    print(f"{describe_machine()}. Median (and range) of {arguments.runs} x {arguments.seconds:g} s.\n")
    print_line("row", "measure", "quotepit", "beside", "ratio", "target", "result")
    print_line(*["---"] * 7)
    exit_code = 0
    with tempfile.TemporaryDirectory(prefix="quotepit-benchmark-") as folder:
        setting = Setting(Path(folder), arguments.dictionary, arguments.seconds, arguments.soak_seconds)
        for row in rows:
            try:
                cells = measure_row(row, setting, arguments.runs, arguments.profile)
            except (BenchmarkError, LoadError) as error:
                cells, exit_code = ["", "", "", "", f"not measured: {' '.join(str(error).split())}"], 1
            print_line(row.name, row.title, *cells)
    return exit_code


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
