"""The instruments of a run, from a pattern or a file."""

import os
import re
from pathlib import Path
from typing import Final

from quotepit.config.chain_csv import ChainError, read_names
from quotepit.load.plan import MAX_NAME_LENGTH, MAX_SERIES, LoadError, Plan, is_wire_text
from quotepit.load.traffic import Series

DEFAULT_SERIES: Final = 1000
_COUNTER = re.compile(r"\{n(?::0([1-9]))?\}")


def from_pattern(plan: Plan, pattern: str) -> list[Series]:
    """`{n}` counts from 1, and `{n:04}` pads with zeros. With neither, the pattern is one symbol."""
    if _COUNTER.search(pattern) is None:
        if "{" in pattern or (plan.series or 1) > 1:
            raise LoadError(f"--symbols is {pattern!r}; put {{n}} or {{n:04}} where the number goes")
        return checked(plan, [Series(plan.group, pattern)])

    def symbol(number: int) -> str:
        return _COUNTER.sub(lambda counter: str(number).zfill(int(counter[1] or 0)), pattern)

    count = plan.series or DEFAULT_SERIES
    return checked(plan, [Series(plan.group, symbol(number)) for number in range(1, count + 1)])


def from_file(plan: Plan, path: str) -> list[Series]:
    """One symbol a line, or a venue's CSV file of instruments."""
    column = plan.shape.symbol_column
    try:
        os.stat(path)
        rows = read_names(Path(path), column)
    except OSError as error:
        raise LoadError(f"cannot read {path}: {error.strerror}") from None
    except ChainError as error:
        raise LoadError(str(error)) from None

    listed = list(
        dict.fromkeys(Series(row.values.get("group", plan.group), row.values[column]) for row in rows)
    )
    needed = plan.series or 1
    if len(listed) < needed:
        raise LoadError(f"{path} names {len(listed)} instruments, and the run needs {needed}")
    return checked(plan, listed[: plan.series or MAX_SERIES])


def checked(plan: Plan, listed: list[Series]) -> list[Series]:
    check_series = plan.shape.check_series
    for series in listed:
        group, symbol = series
        if not (is_wire_text(group) and is_wire_text(symbol)):
            raise LoadError(
                f"instrument {symbol!a} of group {group!a}:"
                f" a name must be 1 to {MAX_NAME_LENGTH} printable ASCII characters"
            )
        check_series(series)
    return listed
