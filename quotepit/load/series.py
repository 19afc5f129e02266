"""The instruments of a run, from a pattern or a file."""

import csv
import re
from typing import Final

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
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            rows = [[cell.strip() for cell in row] for row in csv.reader(file) if "".join(row).strip()]
    except OSError as error:
        raise LoadError(f"cannot read {path}: {error.strerror}") from None
    except (UnicodeDecodeError, csv.Error) as error:
        raise LoadError(f"{path} is not a text file of symbols: {error}") from None

    column = plan.shape.symbol_column
    if rows and column in rows[0]:
        records = [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
        listed = [Series(record.get("group") or plan.group, record.get(column, "")) for record in records]
    elif any(len(row) > 1 for row in rows):
        raise LoadError(f"{path} has several columns, so its first line must name one of them {column!r}")
    else:
        listed = [Series(plan.group, row[0]) for row in rows]

    listed = list(dict.fromkeys(listed))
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
