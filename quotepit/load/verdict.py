"""Whether a run met its thresholds, and what its user should know about it."""

from dataclasses import dataclass, fields
from typing import Final

from quotepit.load.pacing import LATE_NS
from quotepit.load.plan import LoadError
from quotepit.load.results import Results
from quotepit.load.tally import Cause

_BUSY_CPU_SHARE: Final = 0.9
_LATE_SHARE: Final = 0.05


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """Fields are named as the options of `quotepit load`. Latencies are in milliseconds."""

    min_rate: float | None = None
    min_entries: float | None = None
    max_p50: float | None = None
    max_p99: float | None = None
    max_latency: float | None = None
    max_rejected: int = 0
    max_missing: int = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            limit = getattr(self, field.name)
            if limit is not None and not 0 <= limit < float("inf"):
                raise LoadError(f"--{field.name.replace('_', '-')} is {limit}; give a number from 0 up")


@dataclass(frozen=True)
class Check:
    name: str
    value: float | None
    is_minimum: bool
    limit: float
    passed: bool


def check_thresholds(results: Results, thresholds: Thresholds) -> list[Check]:
    counts = results.counts
    latency_ms = {name: value / 1000 for name, value in results.latency_us().items()}
    rows = [
        ("messages a second", results.per_second(counts.answered), True, thresholds.min_rate),
        ("entries a second", results.per_second(counts.entries), True, thresholds.min_entries),
        ("p50 latency, ms", latency_ms.get("p50"), False, thresholds.max_p50),
        ("p99 latency, ms", latency_ms.get("p99"), False, thresholds.max_p99),
        ("highest latency, ms", latency_ms.get("max"), False, thresholds.max_latency),
        ("rejected", counts.rejected, False, thresholds.max_rejected),
        ("missing or never sent", counts.missing + counts.unsent, False, thresholds.max_missing),
        ("sessions lost", len(results.lost_sessions), False, 0),
    ]
    checks = []
    for name, value, is_minimum, limit in rows:
        if limit is not None:
            passed = value is not None and (value >= limit if is_minimum else value <= limit)
            checks.append(Check(name, value, is_minimum, limit, passed))
    return checks


def generator_bottleneck(results: Results) -> str | None:
    """How the generator limited the run, if it did."""
    plan, counts = results.plan, results.counts
    remedy = "Use more --processes and --sessions, or a machine with idle cores."
    due = counts.sent + counts.unsent
    if plan.rate is not None and counts.sent_late > _LATE_SHARE * due:
        return (
            f"The generator was the bottleneck: it sent {counts.sent_late / due:.0%} of the messages"
            f" over {LATE_NS / 1e6:g} ms late with nothing in their way, and the latencies include that."
            f" {remedy}"
        )
    if plan.rate is None and results.cpu_share >= _BUSY_CPU_SHARE:
        return (
            f"The generator was the bottleneck: a process used {results.cpu_share:.0%} of a core,"
            f" so the venue may be faster than this. {remedy}"
        )
    return None


def advice(results: Results) -> list[str]:
    plan, counts = results.plan, results.counts
    causes = {reason.cause for reason in results.reasons}
    notes = [
        (results.interrupted, "The run was interrupted; the figures cover the time until then."),
        (
            Cause.INSTRUMENT in causes,
            "The venue does not know the instruments. Name its own with --symbols or --symbols-file"
            " (and --group), or start it as `quotepit serve --auto-list`.",
        ),
        (
            Cause.PRICE in causes,
            f"The venue refused the prices, which start near {plan.price} and move by {plan.tick}."
            " Give a --tick that is a multiple of the venue's, and a --price inside its limits.",
        ),
        (counts.rejected, plan.shape.advice_on_rejections(plan, counts)),
        (
            counts.pulls,
            "The venue pulled quotes during the run. If that was its protection, raise the limits"
            " or lower --trade-share.",
        ),
        (
            counts.missing and not results.lost_sessions,
            f"{counts.missing:,} messages had no reply within --timeout ({plan.timeout:g} s).",
        ),
        (counts.missing, plan.shape.advice_on_missing_replies(plan, counts)),
        (
            counts.unsent and not results.lost_sessions,
            f"{counts.unsent:,} messages were due and never sent: the run could not keep up with --rate.",
        ),
        (
            plan.response_level == 0,
            "At --response-level 0 a venue does not report rejected quotes, so none are counted.",
        ),
    ]
    bottleneck = generator_bottleneck(results)
    return [text for applies, text in notes if applies and text] + ([bottleneck] if bottleneck else [])
