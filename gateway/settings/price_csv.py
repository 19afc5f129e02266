"""Reading a path of prices from CSV, as spreadsheets, charting tools and data vendors export it."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import islice, pairwise
from typing import Final, NamedTuple, TypeVar

from quotepit.gateway.capacity import MAX_PATH_POINTS
from quotepit.gateway.logs import log
from quotepit.gateway.settings.spellings import DateReader, NumberReader, SpellingError

MAX_PATH_BYTES: Final = 64 * 1024 * 1024
MAX_TITLE_ROWS: Final = 50

_DELIMITERS: Final = ",;\t|"
# The best first. "vol" is left out, because it often means the volume.
_HEADINGS: Final = {
    "time": "time timestamp datetime seconds second secs sec t ts tsevent gmttime localtime timeutc times "
    "timesec timeseconds elapsed offset opentime unix epoch",
    "date": "date day tradedate observationdate",
    "price": "price underlying underlyingprice last lastprice mid midprice close closeprice closelast settle "
    "settlement adjclose px value future spot",
    "bid": "bid bidprice bidpx",
    "ask": "ask askprice askpx offer",
    "volatility": "volatility impliedvolatility impliedvol iv atmvol sigma",
    "symbol": "symbol ticker",
}
_NO_VALUE: Final = frozenset({"", "-", ".", "na", "n/a", "#n/a", "nan", "null", "none"})
_CLOCK: Final = re.compile(
    r"(?:^|[t ])([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([+-])([0-9]{2}):?([0-9]{2})?)?$"
)
_INVISIBLE: Final = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
# A number this large is a time since 1970, in seconds or in a power of a thousand of them.
_FIRST_EPOCH_TIME: Final = 10**8
_DAY_SECONDS: Final = 86_400

Value = TypeVar("Value")


class PathError(ValueError):
    """The text names the line and the fix. The caller adds the file's name."""


class CsvPoint(NamedTuple):
    line: int
    seconds: Decimal
    price: Decimal
    volatility: Decimal | None


class _Row(NamedTuple):
    line: int
    # By the keys of `_HEADINGS`.
    cells: dict[str, str]


def read_price_csv(text: str) -> list[CsvPoint]:
    """Earliest first. Dates and times of day count from the first; plain seconds stay as they are."""
    delimiter, rows = _table(text)
    _check_one_symbol(rows)
    priced = [row for row in rows if not _NO_VALUE.intersection(map(str.lower, _price_cells(row)))]
    if not priced:
        raise PathError("has a header and no prices")
    if len(priced) < len(rows):
        first = next(row.line for row in rows if _NO_VALUE.intersection(map(str.lower, _price_cells(row))))
        log(
            logging.WARNING,
            "rows without a price were left out",
            rows=len(rows) - len(priced),
            first_line=first,
        )
    cells = [cell for row in priced for name, cell in row.cells.items() if name not in ("date", "symbol")]
    numbers = NumberReader(cells, "." if delimiter == "," else None)
    times = _TimeReader(priced, numbers)

    def number(text: str) -> Decimal:
        return Decimal(numbers.read(text))

    points = []
    for row in priced:
        prices = [_read(row, "price", cell, number) for cell in _price_cells(row)]
        given = row.cells.get("volatility", "")
        volatility = None if given.lower() in _NO_VALUE else _read(row, "volatility", given, number)
        seconds = _read(row, "time", _time_text(row), times.read)
        points.append(CsvPoint(row.line, seconds, round(sum(prices, Decimal()) / len(prices), 9), volatility))
    return _in_order(points, counts_from_first=times.kind != "seconds")


def _read(row: _Row, what: str, cell: str, read: Callable[[str], Value]) -> Value:
    try:
        return read(cell)
    except SpellingError as error:
        raise PathError(f"line {row.line}: the {what} {cell[:40]!a} {error}") from None


def _price_cells(row: _Row) -> list[str]:
    return [row.cells["price"]] if "price" in row.cells else [row.cells["bid"], row.cells["ask"]]


def _time_text(row: _Row) -> str:
    day, moment = row.cells.get("date", ""), row.cells.get("time", "")
    # A full time stamp says it all, whatever a date beside it says.
    return f"{day} {moment}".strip() if not moment or _CLOCK.match(moment.lower()) else moment


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            cells = [" ".join(cell.translate(_INVISIBLE).split()) for cell in record]
            cells = [cell.removeprefix("=").strip("\"'") for cell in cells]
            # A spreadsheet's error, such as #N/A, is no comment.
            if any(cells) and not (
                cells[0].startswith(("# ", "```")) or (cells[0][:1] == "#" and not any(cells[1:]))
            ):
                yield reader.line_num, cells
    except csv.Error as error:
        raise PathError(f"line {reader.line_num}: {error}") from None


def _columns(header: Sequence[str]) -> dict[str, int] | None:
    headings = [re.sub(r"\(.*\)|\[.*\]|[^a-z]", "", cell.lower()) for cell in header]
    places = {}
    for name, known in _HEADINGS.items():
        if found := [each for each in known.split() if each in headings]:
            if headings.count(found[0]) > 1 and name in ("time", "price"):
                raise PathError(f"has two columns named {found[0]!r}; keep one")
            places[name] = headings.index(found[0])
    has_price = "price" in places or {"bid", "ask"} <= places.keys()
    return places if has_price and places.keys() & {"time", "date"} else None


def _table(text: str) -> tuple[str, list[_Row]]:
    head = text[: 64 * 1024]
    for delimiter in _DELIMITERS:
        for skipped, (_, header) in enumerate(islice(_records(head, delimiter), MAX_TITLE_ROWS), 1):
            if (places := _columns(header)) is not None:
                records = (
                    each for each in islice(_records(text, delimiter), skipped, None) if each[1] != header
                )
                return delimiter, _rows(records, places, len(header))
    # Without a header, two columns can only be the time and the price.
    for delimiter in reversed(_DELIMITERS):
        first = next(_records(head, delimiter), (0, [""]))[1]
        if len(first) == 2 and all(cell[:1].isdigit() for cell in first):
            return delimiter, _rows(_records(text, delimiter), {"time": 0, "price": 1}, 2)
    raise PathError("needs a header with a time or date, and a price or close, as in: time,price")


def _rows(records: Iterator[tuple[int, list[str]]], places: dict[str, int], width: int) -> list[_Row]:
    rows: list[_Row] = []
    for line, cells in records:
        if len(rows) == MAX_PATH_POINTS:
            raise PathError(f"line {line}: the limit is {MAX_PATH_POINTS:,} prices")
        if any(cells[width:]):
            raise PathError(f"line {line} has more cells than the header; put quotes around one with a comma")
        rows.append(_Row(line, {name: cells[at] if at < len(cells) else "" for name, at in places.items()}))
    return rows


def _check_one_symbol(rows: Sequence[_Row]) -> None:
    named = [row for row in rows if row.cells.get("symbol")]
    for earlier, row in pairwise(named):
        if row.cells["symbol"].upper() != earlier.cells["symbol"].upper():
            raise PathError(
                f"line {row.line} has another symbol than the line above; keep one instrument's rows"
            )


class _TimeReader:
    """Reads a column of times as seconds. They must all be of one kind."""

    def __init__(self, rows: Sequence[_Row], numbers: NumberReader) -> None:
        self._numbers, self._dates = numbers, DateReader(map(_time_text, rows))
        self._has_dates = "date" in rows[0].cells and "time" not in rows[0].cells
        self.kind: str | None = None

    def read(self, text: str) -> Decimal:
        kind, seconds = self._parse(text.lower())
        if self.kind not in (None, kind):
            raise SpellingError(f"is not like the times above it, which are {self.kind}")
        self.kind = kind
        return seconds

    def _parse(self, text: str) -> tuple[str, Decimal]:
        if (clock := _CLOCK.search(text)) is not None:
            day = text[: clock.start()].rstrip(", ")
            return "dates" if day else "times of day", _clock_seconds(clock) + (self._day(day) if day else 0)
        if ":" in text or not text:
            raise SpellingError("is not a time; write seconds, 09:30:00, or 2027-01-15 09:30:00")
        is_day = re.fullmatch(r"(19|20)[0-9]{6}", text) or re.search(r"[a-z]{3}|[0-9][-/.][0-9]+[-/.]", text)
        if is_day or (self._has_dates and len(text) < len(str(_FIRST_EPOCH_TIME))):
            return "dates", Decimal(self._day(text))
        seconds = Decimal(self._numbers.read(text))
        if seconds < 0:
            raise SpellingError("is below zero; a path counts seconds from now")
        if seconds < _FIRST_EPOCH_TIME:
            return "seconds", seconds
        while seconds >= 1000 * _FIRST_EPOCH_TIME:
            seconds /= 1000
        return "dates", seconds + date(1970, 1, 1).toordinal() * _DAY_SECONDS

    def _day(self, text: str) -> int:
        day = self._dates.read(text)
        if len(day) != len("YYYYMMDD"):
            raise SpellingError("has no day; write it as YYYY-MM-DD")
        return date.fromisoformat(day).toordinal() * _DAY_SECONDS


def _clock_seconds(clock: re.Match[str]) -> Decimal:
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = clock.groups("")
    hour = int(hours) % 12 + (12 if half == "p" else 0) if half else int(hours)
    ahead = int(f"{sign}1") * (60 * int(zone_hours) + int(zone_minutes or 0)) if sign else 0
    return 60 * (60 * hour + int(minutes) - ahead) + Decimal(seconds.replace(",", ".") or 0)


def _in_order(points: list[CsvPoint], counts_from_first: bool) -> list[CsvPoint]:
    """Many exports have the latest row first."""
    is_falling = all(one.seconds >= other.seconds for one, other in pairwise(points))
    if is_falling and points[0].seconds > points[-1].seconds:
        points.reverse()
    for earlier, point in pairwise(points):
        if point.seconds < earlier.seconds:
            raise PathError(
                f"line {point.line} is earlier than line {earlier.line}; sort the rows by time, and give "
                "dates where they pass midnight"
            )
    start = points[0].seconds if counts_from_first else 0
    return [point._replace(seconds=round(point.seconds - start, 9)) for point in points]
