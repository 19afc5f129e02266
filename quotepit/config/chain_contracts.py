"""Which contract a row of a chain describes: call, put or future, and its name if it has none."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from decimal import Decimal
from typing import Final, NamedTuple, NoReturn

from quotepit.engine.symbols import kind_in_symbol, series_symbol
from quotepit.gateway.settings.spellings import SpellingError

SHOWN_CHARACTERS: Final = 60

# What a cell can say besides call, put and future.
OPTION: Final = "option"
DIGIT: Final = "digit"
OTHER: Final = "other"

_SPELLINGS: Final = {
    "call": "c calls ce ca",
    "put": "p puts pe pa",
    "future": "f fut futures perpetual xx futidx futstk futcur futcom idf stf",
    OPTION: "o opt options oof fop optidx optstk optcur optfut ido sto equityoption futureoption",
    OTHER: "stk stock equity etf index ind spot bag mleg spread combo futurecombo optioncombo",
}
_MEANINGS: Final = {
    spelling: meaning
    for meaning, spellings in _SPELLINGS.items()
    for spelling in (meaning, *spellings.split())
}
_DIGIT = re.compile(r"[-+]?[0-9](?:[.,]0+)?")
SUMMARY = re.compile(r"(grand |sub)?totals?:?|(source|notes?|generated|exported)\b.*[: ].*", re.IGNORECASE)
_TICKER = re.compile(r"[\^$/.]?[A-Za-z0-9&._-]{0,12}")


class ChainRow(NamedTuple):
    line: int
    values: dict[str, str]


def names_products(cells: Iterable[str]) -> bool:
    """Whether a column of symbols repeats a few tickers, such as SPY, rather than naming each contract."""
    names: set[str] = set()
    count = 0
    for cell in cells:
        if cell not in names and not is_ticker(cell):
            return False
        names.add(cell)
        count += 1
    return 3 * len(names) <= 2 * count


def is_ticker(text: str) -> bool:
    return bool(_TICKER.fullmatch(text)) and kind_in_symbol(text) not in ("call", "put")


def meaning_of(cell: str, other_kinds: Collection[str] = ()) -> str:
    """Empty if the cell is no known spelling."""
    text = cell.lower()
    if _DIGIT.fullmatch(text):
        return DIGIT
    return OTHER if text in other_kinds else _MEANINGS.get(re.sub(r"[ _.]", "", text), "")


def _kind_of(meanings: Sequence[str], symbol: str, product: str, has_strike: bool) -> str:
    """The kind, `OTHER`, or nothing if neither the row's cells nor its symbol give any sign of it."""
    for meaning in meanings:
        if meaning in ("call", "put") or (meaning == "future" and not has_strike):
            return meaning
    if OTHER in meanings and not has_strike:
        return OTHER
    kind = kind_in_symbol(symbol, product)
    if kind is not None and not (kind == "future" and (has_strike or OPTION in meanings)):
        return kind
    if DIGIT in meanings:
        raise SpellingError(
            "gives put or call as a digit, and its symbol does not say which; "
            "sources disagree on whether 0 is a put, so write call or put"
        )
    if OPTION in meanings:
        raise SpellingError("is an option, and its symbol does not say which kind; write call or put")
    return "future" if "future" in meanings else ""


class Contracts:
    """Completes the rows of one file. `fail` takes a line, a complaint and a column."""

    def __init__(self, fail: Callable[[int, str, str], NoReturn], root: str) -> None:
        self._fail, self._root = fail, root
        # What was assumed or left out, with the lines concerned.
        self.remarks: dict[str, list[int]] = {}

    def settle_kinds(self, rows: list[ChainRow], meanings: list[list[str]]) -> list[ChainRow]:
        has_strikes = any(values.get("strike", "0") != "0" for _, values in rows)
        settled = []
        for row, *said in zip(rows, *meanings, strict=True):
            line, values = row
            kind, symbol = said[0] if said else "", values.get("symbol", "")
            has_strike = values.get("strike", "0") != "0"
            if kind not in ("call", "put", "future"):
                product = values.get("group") or values.get("root") or self._root
                try:
                    kind = _kind_of(said, symbol, product, has_strike)
                except SpellingError as error:
                    self._fail(
                        line, f"{repr(symbol[:SHOWN_CHARACTERS]) if symbol else 'the row'} {error}", "kind"
                    )
            if kind == OTHER:
                self.remarks.setdefault("rows that are neither options nor futures were left out", []).append(
                    line
                )
                continue
            if not kind and symbol and not SUMMARY.fullmatch(symbol):
                if has_strikes and not has_strike:
                    complaint = "has no kind and no strike; if it is a future, say so in a column named kind"
                    self._fail(line, f"{symbol[:SHOWN_CHARACTERS]!r} {complaint}", "symbol")
                self.remarks.setdefault("rows with no sign of a kind were taken for calls", []).append(line)
            # A kind that only the symbol gives is read from it again, with the rest of the contract.
            if kind and any(said):
                values["kind"] = kind
            if kind == "future" and not has_strike:
                values.pop("strike", None)
            settled.append(row)
        return settled

    def give_kind(self, rows: list[ChainRow], kind: str, has_symbols: bool) -> list[ChainRow]:
        """A side without a symbol, where others have one, is not listed at that strike."""
        rows = [row for row in rows if "symbol" in row.values or not has_symbols]
        for line, values in rows:
            by_symbol, delta = kind_in_symbol(values.get("symbol", "")), Decimal(values.get("delta", 0))
            if by_symbol is None and kind == "call" and -1 <= delta < 0:
                self._fail(
                    line, "the call's delta is negative; put the calls to the left of the strike", "delta"
                )
            values["kind"] = by_symbol if by_symbol in ("call", "put") else kind
        return rows

    def name(self, row: ChainRow) -> None:
        line, values = row
        root, kind = values.get("group") or values.get("root") or self._root, values.get("kind")
        if not (root and kind and (kind == "future" or "strike" in values)):
            self._fail(
                line,
                "the row has no symbol, so it needs a group, a kind and a strike to be named by",
                "symbol",
            )
        if "expiry" not in values and SUMMARY.fullmatch(root):
            self._fail(
                line, f"{root[:SHOWN_CHARACTERS]!r} looks like a total or a note; delete the row", "symbol"
            )
        values["symbol"] = series_symbol(root, values.get("expiry", ""), kind, values.get("strike", ""))
