"""Reading an option chain from CSV, as spreadsheets really save it."""

import csv
import io
import re
from collections.abc import Callable, Collection
from difflib import SequenceMatcher
from itertools import compress, islice, repeat
from operator import not_
from pathlib import Path
from typing import Final, NamedTuple, NoReturn

from quotepit.config.spellings import DateReader, NumberReader, SpellingError
from quotepit.gateway.text_files import UnreadableFile, read_text

MAX_CHAIN_BYTES: Final = 128 * 1024 * 1024
MAX_CHAIN_ROWS: Final = 1_000_000
# Blank lines count too: some exports put one after each row.
MAX_CHAIN_LINES: Final = 3 * MAX_CHAIN_ROWS
MAX_TITLE_ROWS: Final = 50
MAX_CHAIN_CELLS: Final = 32 * MAX_CHAIN_ROWS

_HEAD_CHARACTERS: Final = 64 * 1024
_SHOWN_CHARACTERS: Final = 60
_DELIMITERS: Final = ",;\t|"
_NUMBER_COLUMNS: Final = ("strike", "reference_price", "delta", "vega")
# A column's own name beats a synonym, which beats a vague one (after the bar) that may mean something else.
_SYNONYMS: Final = {
    "symbol": "contractsymbol optionsymbol instrumentsymbol securitydesc | ticker instrument contract series",
    "group": "groupcode instrumentgroup securitygroup productcode | class product root underlying",
    "kind": "putcall callput putorcall callorput cp pc cpflag optiontype right | type instrumenttype",
    "strike": "strikeprice strikepx exerciseprice |",
    "reference_price": "refprice reference | settle settlement settleprice settlementprice price",
    "delta": "|",
    "vega": "|",
    "security_id": "secid instrumentid | id",
    "expiry": "expiration expirydate expirationdate expires expdate maturitydate | maturity exp",
}
_VAGUE: Final = 2
_HEADINGS: Final = {
    heading: (column, rank)
    for column, synonyms in _SYNONYMS.items()
    for rank, headings in enumerate([column.replace("_", ""), *synonyms.split("|")])
    for heading in headings.split()
}
_KINDS: Final = {
    spelling: kind
    for kind, spellings in {"call": "c calls", "put": "p puts", "future": "f fut futures"}.items()
    for spelling in (kind, *spellings.split())
}
_NO_VALUE: Final = frozenset(
    {"-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "#n/a", "nan", "null", "none"}
)
_FORCED_TEXT = re.compile(r"""="(.*)"|'([^']*)'?""")
_SPACES = re.compile("[\xa0\u2009\u202f]")
_INVISIBLE: Final = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
_ID_AS_NUMBER = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+|[0-9]+[.,]0+|[0-9]{1,3}(,[0-9]{3})+", re.IGNORECASE)
_PLAIN_COLUMNS: Final = {
    "symbol": re.compile(r"(?:[0-9A-Za-z][ -~]*+(?<! )\x00)*+"),
    "security_id": re.compile(r"(?:[0-9]*+\x00)*+"),
}
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|(source|notes?|generated|exported)\b.*[: ].*", re.IGNORECASE)


class ChainError(ValueError):
    """The text names the file, the place and the fix."""


class ChainRow(NamedTuple):
    line: int
    values: dict[str, str]


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = _SPACES.sub(" ", cell).translate(_INVISIBLE)
    cell = cell.strip()
    if cell.startswith(("=", "'")) and (forced := _FORCED_TEXT.fullmatch(cell)):
        return (forced[1] or forced[2] or "").strip()
    return cell


def _heading(cell: str) -> str:
    """Without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", cell.lower())


def _is_misspelling(heading: str, known: str) -> bool:
    allowed = 1 if len(known) < 12 else 2
    if len(known) < 4 or abs(len(heading) - len(known)) > allowed:
        return False
    shared = sum(block.size for block in SequenceMatcher(None, heading, known).get_matching_blocks())
    return max(len(heading), len(known)) - shared <= allowed


def _is_comment(record: list[str]) -> bool:
    """Or the fence around a table that was pasted from Markdown."""
    return record[0].startswith(("# ", "```")) or (record[0].startswith("#") and not any(record[1:]))


def _read_name(cell: str) -> str:
    if not cell.isprintable() or "\ufffd" in cell:
        raise SpellingError("holds a line break or an unprintable character; remove it")
    return cell


def _read_security_id(cell: str) -> str:
    if _ID_AS_NUMBER.fullmatch(cell):
        raise SpellingError("was saved as a number; format the column as text and enter the id again")
    return _read_name(cell)


def _read_kind(cell: str) -> str:
    if (kind := _KINDS.get(cell.lower())) is None:
        raise SpellingError("is not a kind of instrument; write call, put or future")
    return kind


class _ChainReader:
    def __init__(self, path: Path, text: str, key: str, columns: Collection[str]) -> None:
        """Every row needs a value in the column `key`. Columns other than `columns` are ignored."""
        self._key, self._columns = key, columns
        self._headings = {heading: meaning for heading, meaning in _HEADINGS.items() if meaning[0] in columns}
        self._path = path
        self._text = text
        self._lines: list[int] = []
        self._header_line, self._delimiter, self._header = self._find_header()
        self._width = max(index for index, cell in enumerate(self._header, 1) if cell.strip())

    def read(self) -> list[ChainRow]:
        positions = self._find_columns()
        table = self._read_table()
        cells = {column: table[index :: self._width] for column, index in positions.items()}
        readers = self._cell_readers(cells)
        columns = [self._read_column(column, cells[column], readers[column]) for column in cells]
        filled = list(map(dict, map(zip, repeat(list(cells)), zip(*columns, strict=True))))
        for column, texts in zip(cells, columns, strict=True):
            for values in compress(filled, map(not_, texts)):
                del values[column]
        rows = list(map(ChainRow, self._lines, filled))
        self._check_symbols(rows)
        return rows

    def _read_column(self, column: str, cells: list[str], read: Callable[[str], str]) -> list[str]:
        # Names and ids differ on every row and seldom need work, which one pattern can tell for them all.
        if (plain := _PLAIN_COLUMNS.get(column)) and plain.fullmatch("\x00".join(cells) + "\x00"):
            return cells
        # Other values repeat, so each spelling is read once.
        values = dict.fromkeys(cells, "")
        for cell in values:
            text = _clean(cell)
            if text and (column in (self._key, "group") or text.lower() not in _NO_VALUE):
                try:
                    values[cell] = read(text)
                except SpellingError as error:
                    self._fail(
                        self._lines[cells.index(cell)], f"{text[:_SHOWN_CHARACTERS]!r} {error}", column
                    )
        return list(map(values.__getitem__, cells))

    def _fail(self, line: int, complaint: str, column: str | None = None) -> NoReturn:
        place = f"{self._path}, line {line}" + (f", column {column}" if column else "")
        raise ChainError(f"{place}: {complaint}")

    def _find_header(self) -> tuple[int, str, list[str]]:
        """Its last line, the delimiter and its cells: the early row that names most of our columns."""
        head = self._text[:_HEAD_CHARACTERS]
        declared = re.match(r'(?i)"?sep=([^\r\n"])', head)
        best_count, best = 0, None
        for delimiter in declared[1] if declared else _DELIMITERS:
            reader = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter, skipinitialspace=True)
            for record in islice(filter(any, reader), MAX_TITLE_ROWS + 1):
                count = len(self._headings.keys() & map(_heading, record))
                if count > best_count:
                    best_count, best = count, (reader.line_num, delimiter, record)
        if best is None:
            raise ChainError(
                f"{self._path} has no header in its first {MAX_TITLE_ROWS} rows; "
                f"add a row that names the columns: {','.join(self._columns)} (only {self._key} is required)"
            )
        return best

    def _find_columns(self) -> dict[str, int]:
        headings = [_heading(cell) for cell in self._header]
        known = sorted(
            (*self._headings[name], index) for index, name in enumerate(headings) if name in self._headings
        )
        positions: dict[str, int] = {}
        ranks: dict[str, int] = {}
        for column, rank, index in known:
            if ranks.setdefault(column, rank) == rank and positions.setdefault(column, index) != index:
                both = f"{self._header[positions[column]]!r} and {self._header[index]!r}"
                self._fail(self._header_line, f"{both} could both be it; name just one {column}", column)
        for cell, heading in zip(self._header, headings, strict=True):
            if heading not in _HEADINGS:
                self._check_spelling(cell, heading, ranks)
        for column in positions.keys() & _NUMBER_COLUMNS:
            if "%" in (cell := self._header[positions[column]]):
                self._fail(
                    self._header_line, f"{cell!r} is in percent; write 0.15 for 15%, under {column}", column
                )
        if self._key not in positions:
            found = ", ".join(filter(None, self._header))[: 3 * _SHOWN_CHARACTERS]
            self._fail(
                self._header_line, f"no column is named {self._key}; add one, or rename one of: {found}"
            )
        return dict(sorted(positions.items(), key=lambda item: item[1]))

    def _check_spelling(self, cell: str, heading: str, ranks: dict[str, int]) -> None:
        for known, (column, rank) in self._headings.items():
            if rank < _VAGUE and ranks.get(column, _VAGUE) == _VAGUE and _is_misspelling(heading, known):
                complaint = f"{cell!r} looks like a misspelling; name it {column}, or something unlike it"
                self._fail(self._header_line, complaint)

    def _read_table(self) -> list[str]:
        """Every data row's cells in one list: a list kept for each row would busy the garbage collector."""
        source = islice(io.StringIO(self._text, newline=""), self._header_line, None)
        reader = csv.reader(source, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        table: list[str] = []
        first_line_by_length: dict[int, int] = {}
        line = first_line = self._header_line + 1
        try:
            for record in reader:
                content = "".join(record).strip()
                if content and record != self._header and not (content[0] in "#`" and _is_comment(record)):
                    first_line_by_length.setdefault(len(record), line)
                    table += record if len(record) == self._width else self._fit(record, line)
                    self._lines.append(line)
                    if len(self._lines) > MAX_CHAIN_ROWS or len(table) > MAX_CHAIN_CELLS:
                        limits = f"{MAX_CHAIN_ROWS:,} rows and {MAX_CHAIN_CELLS:,} cells"
                        self._fail(line, f"the limit is {limits}; split the chain")
                line = first_line + reader.line_num
        except csv.Error as error:
            self._fail(line, f"a quotation mark is stray or never closed ({error}); remove or double it")
        # A delimiter may end every row. On some rows only, it may as well have split a value.
        allowed = max(len(self._header), min(first_line_by_length, default=0))
        for length, line in first_line_by_length.items():
            if length > allowed:
                self._fail_long_row(line, length)
        return table

    def _fit(self, record: list[str], line: int) -> list[str]:
        if "".join(record[self._width :]).strip():
            self._fail_long_row(line, len(record))
        return record[: self._width] + [""] * (self._width - len(record))

    def _fail_long_row(self, line: int, length: int) -> NoReturn:
        complaint = f"the row has {length} cells, but the header names {self._width}"
        self._fail(line, f"{complaint}; put a value that holds {self._delimiter!r} in quotation marks")

    def _cell_readers(self, cells: dict[str, list[str]]) -> dict[str, Callable[[str], str]]:
        numbers = map(_clean, {cell for column in cells.keys() & _NUMBER_COLUMNS for cell in cells[column]})
        # Spreadsheets that write a decimal comma do not separate cells by commas.
        number_reader = NumberReader(numbers, "." if self._delimiter == "," else None)
        return {
            "symbol": _read_name,
            "group": _read_name,
            "kind": _read_kind,
            "security_id": _read_security_id,
            "expiry": DateReader(map(_clean, set(cells.get("expiry", ())))).read,
            **dict.fromkeys(_NUMBER_COLUMNS, number_reader.read),
        }

    def _check_symbols(self, rows: list[ChainRow]) -> None:
        for line, values in rows:
            if self._key not in values:
                self._fail(
                    line,
                    f"the cell is empty; give the instrument a {self._key}, or delete the row",
                    self._key,
                )
            lacks_kind = "kind" in self._columns and "kind" not in values
            if lacks_kind and _SUMMARY.fullmatch(symbol := values["symbol"]):
                complaint = "looks like a total or a note; delete the row, or give the instrument a kind"
                self._fail(line, f"{symbol[:_SHOWN_CHARACTERS]!r} {complaint}", "symbol")


def read_chain(path: Path) -> list[ChainRow]:
    """Each row's non-empty cells, under our column names and in our spelling."""
    return _ChainReader(path, _read_chain_text(path), "symbol", _SYNONYMS).read()


def read_names(path: Path, key: str) -> list[ChainRow]:
    """Only the columns `key` and `group` of a chain. A file with one name a line needs no header."""
    text = _read_chain_text(path)
    try:
        names = _plain_list(text, key)
        return _ChainReader(path, text, key, (key, "group")).read() if names is None else names
    except csv.Error as error:
        raise ChainError(f"{path} is not a text file of symbols: {error}") from None


def _plain_list(text: str, key: str) -> list[ChainRow] | None:
    """None if the text is a table: it has several columns, or it starts with the heading `key`."""
    reader = csv.reader(io.StringIO(text, newline=""))
    rows: list[ChainRow] = []
    for record in reader:
        if name := "".join(record).strip():
            is_early = len(rows) <= MAX_TITLE_ROWS
            if len(record) > 1 or (name == key and not rows) or (is_early and _is_header(name, key)):
                return None
            rows.append(ChainRow(reader.line_num, {key: name}))
    return rows


def _is_header(line: str, key: str) -> bool:
    """A name may hold a delimiter such as `|`, so a line is a header only if one of its cells names `key`."""
    cells = re.split(f"[{_DELIMITERS}]", line)
    return len(cells) > 1 and key in {_HEADINGS[each][0] for each in _HEADINGS.keys() & map(_heading, cells)}


def _read_chain_text(path: Path) -> str:
    try:
        text = read_text(path, MAX_CHAIN_BYTES)
    except UnreadableFile as error:
        raise ChainError(f"{path} {error}") from None
    if "\x00" in text:
        raise ChainError(f"{path} is not text; if it is a workbook, save it as CSV")
    if max(text.count("\n"), text.count("\r")) > MAX_CHAIN_LINES:
        raise ChainError(f"{path} is over the limit of {MAX_CHAIN_LINES:,} lines and {MAX_CHAIN_ROWS:,} rows")
    return text
