"""A finished run as JSON data, and as the rows that the terminal and the HTML report both show."""

from dataclasses import asdict
from typing import Any, NamedTuple

from quotepit.gateway.formatting import format_latency
from quotepit.load.results import Results
from quotepit.load.slow_path import Unknown
from quotepit.load.tally import FURTHER_REASONS, printable
from quotepit.load.verdict import Check, advice, generator_bottleneck


class Section(NamedTuple):
    title: str
    rows: list[tuple[str, str]]


def _format_number(number: float | None) -> str:
    if number is None:
        return "none"
    return f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


def describe(results: Results) -> str:
    plan = results.plan
    host, port = plan.address
    sessions = "1 session" if plan.sessions == 1 else f"{plan.sessions:,} sessions"
    pace = (
        f"flat out with a window of {plan.session_window:,}"
        if plan.rate is None
        else f"{_format_number(plan.rate)} messages a second"
    )
    return printable(
        f"{plan.wire} to {host}:{port}, {sessions}, {pace};"
        f" {results.series_count:,} series ({results.series_origin})"
    )


def sections(results: Results, checks: list[Check]) -> list[Section]:
    counts = results.counts
    throughput = [
        ("quote entries a second", results.per_second(counts.entries)),
        ("messages a second", results.per_second(counts.answered)),
        ("orders a second", results.per_second(counts.orders)),
        ("seconds", results.seconds),
    ]
    messages = [
        ("sent", counts.sent),
        ("answered", counts.answered),
        ("rejected", counts.rejected),
        ("missing replies", counts.missing),
        ("never sent", counts.unsent),
        ("fills", counts.fills),
        ("pull notices", counts.pulls),
    ]
    if results.plan.subscribe:
        messages.append(("market data updates", counts.market_data_updates))
    cpu_row = ("generator's CPU", f"{results.cpu_share:.0%}")
    return [
        Section("Throughput", [*((name, _format_number(value)) for name, value in throughput), cpu_row]),
        Section("Latency", [(name, format_latency(value)) for name, value in results.latency_us().items()]),
        Section("Messages", [(name, f"{value:,}") for name, value in messages]),
        Section("Thresholds", [_check_row(check) for check in checks]),
    ]


def _check_row(check: Check) -> tuple[str, str]:
    bound = "at least" if check.is_minimum else "at most"
    verdict = "ok" if check.passed else "FAILED"
    return f"{check.name}: {bound} {_format_number(check.limit)}", f"{_format_number(check.value)} {verdict}"


def describe_slow_path(results: Results) -> str:
    slow_path = results.slow_path
    if isinstance(slow_path, Unknown):
        return f"The share of entries on the venue's slow path is not known: {slow_path.why}."
    reasons = ", ".join(f"{printable(reason)} {count:,}" for reason, count in slow_path.reasons.items())
    share = f"{100 * slow_path.share:.3g}% of {slow_path.entries:,} entries took the venue's slow path"
    return f"{share}: {reasons}." if reasons else f"{share}."


def _slow_path_as_json(results: Results) -> dict[str, Any]:
    slow_path = results.slow_path
    if isinstance(slow_path, Unknown):
        return {"share": None, "entries": None, "reasons": None, "unknown_because": slow_path.why}
    return {"share": slow_path.share, **asdict(slow_path), "unknown_because": None}


def remarks(results: Results) -> list[str]:
    named = [(why, times) for why, times in results.reasons.most_common() if why != FURTHER_REASONS][:3]
    rejections = [f"{times:,} rejected: {printable(why.text)}" for why, times in named]
    if others := results.counts.rejected - sum(times for _, times in named):
        rejections.append(f"{others:,} rejected with other texts.")
    losses = [f"Session lost: {lost}" for lost in results.lost_sessions[:5]]
    return rejections + losses + advice(results)


def as_json(results: Results, checks: list[Check]) -> dict[str, Any]:
    plan, counts = results.plan, results.counts
    settings = asdict(plan) | {"port": plan.address[1], "window": plan.session_window}
    del settings["password"], settings["token"]
    return {
        "passed": all(check.passed for check in checks),
        "interrupted": results.interrupted,
        "plan": settings | {"series": results.series_count},
        "seconds": results.seconds,
        "messages_per_second": results.per_second(counts.answered),
        "entries_per_second": results.per_second(counts.entries),
        "orders_per_second": results.per_second(counts.orders),
        "counts": asdict(counts),
        "latency_us": results.latency_us(),
        "histogram_us": results.histogram.encode().decode(),
        "rejections": [{"text": why.text, "count": n} for why, n in results.reasons.most_common()],
        "lost_sessions": results.lost_sessions,
        "generator": {
            "cpu_share": results.cpu_share,
            "was_bottleneck": generator_bottleneck(results) is not None,
            "subscriber_cpu_share": results.subscriber_cpu_share,
        },
        "thresholds": [asdict(check) for check in checks],
        "advice": advice(results),
        "timeline": [asdict(sample) for sample in results.timeline],
        "slow_path": _slow_path_as_json(results),
    }
