"""What an instrument's symbol says of its contract, in the notations that the industry shares."""

import re
from datetime import date
from typing import Final, NamedTuple

from quotepit.engine.prices import SCALE, parse_price
from quotepit.engine.specs import Instrument, Kind

MONTH_CODES: Final = "FGHJKMNQUVXZ"
_MONTH_NAMES: Final = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_CENTURY: Final = 2000
# A year of one digit is taken from the ten years that start so many years ago.
_YEARS_BACK: Final = 2
_KINDS: Final[dict[str | None, Kind]] = {"C": "call", "P": "put", None: "future"}
_STRIKE: Final = r"[0-9]{1,9}(?:\.[0-9]{1,9})?"

# "SPY   270618P00510000", with or without padding and a vendor's prefix, and brokers' ".SPY270618P510".
_OSI: Final = re.compile(rf"(O:|[.-])?([A-Z][A-Z0-9.]{{0,5}}) *([0-9]{{6}})([CP])({_STRIKE})")
# "BTC-25JUN27-90000-C", and the future "BTC-25JUN27". A "d" stands for the decimal point.
_DERIBIT: Final = re.compile(
    rf"([A-Z0-9_]+)-([0-9]{{1,2}})({'|'.join(_MONTH_NAMES)})([0-9]{{2}})"
    r"(?:-([0-9]{1,9}(?:[d.][0-9]{1,9})?)-([CP]))?"
)
# "ESZ6 C5000", and the future "ESZ6". The month may stand apart, and its year may have two digits.
_CME: Final = re.compile(rf"/?([A-Z0-9]{{1,3}}) ?([{MONTH_CODES}])([2-4]?[0-9])(?: ?([CP])({_STRIKE}))?")
# Many plain names have the shape of a future's symbol: "SYM1" would be the product SY in June. So the shape
# counts only for a well-known product. These are CME Group's, then Montréal's and ICE's.
_WELL_KNOWN_FUTURES: Final = """
    ES MES NQ MNQ YM MYM RTY M2K EMD NKD NIY SR1 SR3 ZQ GE ZT ZF ZN TN ZB UB
    6A 6B 6C 6E 6J 6L 6M 6N 6S 6Z M6A M6B M6E BTC MBT ETH MET
    CL MCL QM BZ NG QG HO RB GC MGC SI SIL HG MHG PL PA ZC ZS ZW KE ZM ZL ZO ZR LE HE GF DC
    SXF SXM CRA COA BAX CGB CGF CGZ LGB BRN KC SB CC CT OJ DX VX
"""
_FUTURES_ROOTS: Final = frozenset(_WELL_KNOWN_FUTURES.split())

_PUT: Final = re.compile(r"(?<![A-Z])P ?[0-9][0-9.]*$|[0-9][ _-]?P$|(?<![A-Z])PUT(?![A-Z])", re.IGNORECASE)
_CALL: Final = re.compile(r"(?<![A-Z])C ?[0-9][0-9.]*$|[0-9][ _-]?C$|(?<![A-Z])CALL(?![A-Z])", re.IGNORECASE)
_FUTURE: Final = re.compile(
    rf"(?:^|[^A-Z]|[0-9](?:{'|'.join(_MONTH_NAMES)}))(?:FUT|FUTURES?|PERP|PERPETUAL)$", re.IGNORECASE
)


class Contract(NamedTuple):
    root: str
    kind: Kind
    strike: int | None
    # YYYYMMDD, or YYYYMM where the symbol gives only the contract month.
    expiry: str


def read_symbol(symbol: str, this_year: int, group: str = "") -> Contract | None:
    """None unless the symbol is in the notation of OSI, Deribit or CME. It is listed in `group`."""
    try:
        return _read_osi(symbol) or _read_deribit(symbol) or _read_cme(symbol, this_year, group)
    except ValueError:
        return None  # Its digits are no date.


def _read_osi(symbol: str) -> Contract | None:
    if (match := _OSI.fullmatch(symbol)) is None:
        return None
    prefix, root, day, letter, digits = match.groups()
    if len(digits) == 8 and digits.isdigit():
        strike: int | None = int(digits) * SCALE // 1000
    else:
        # Without its zeros or a point, a strike is in thousandths for some vendors and in units for others.
        strike = parse_price(digits) if "." in digits or prefix in (".", "-") else None
    return Contract(root, _KINDS[letter], strike, f"{date.fromisoformat(f'20{day}'):%Y%m%d}")


def _read_deribit(symbol: str) -> Contract | None:
    if (match := _DERIBIT.fullmatch(symbol)) is None:
        return None
    root, day, month, year, digits, letter = match.groups()
    expiry = date(_CENTURY + int(year), _MONTH_NAMES.index(month) + 1, int(day))
    strike = parse_price(digits.replace("d", ".")) if digits else None
    return Contract(root, _KINDS[letter], strike, f"{expiry:%Y%m%d}")


def _read_cme(symbol: str, this_year: int, group: str) -> Contract | None:
    if (match := _CME.fullmatch(symbol)) is None:
        return None
    root, month, year_digits, letter, digits = match.groups()
    if not (letter or symbol.startswith("/") or root == group or root in _FUTURES_ROOTS):
        return None
    earliest = this_year - _YEARS_BACK
    year = (
        _CENTURY + int(year_digits)
        if len(year_digits) == 2
        else earliest + (int(year_digits) - earliest) % 10
    )
    strike = parse_price(digits) if digits else None
    return Contract(root, _KINDS[letter], strike, f"{year}{MONTH_CODES.index(month) + 1:02}")


def apparent_futures_root(symbol: str) -> str:
    """The root, known product or not, of a symbol with the shape of a CME future. Otherwise empty."""
    match = _CME.fullmatch(symbol)
    return match[1] if match is not None and match[4] is None else ""


def kind_in_symbol(symbol: str, group: str = "") -> Kind | None:
    """By a standard notation, or else by an ending such as P1115, 100C or FUT, or by the word PUT or CALL."""
    if (contract := read_symbol(symbol, _CENTURY, group)) is not None:
        return contract.kind
    if _PUT.search(symbol):
        return "put"
    return "call" if _CALL.search(symbol) else "future" if _FUTURE.search(symbol) else None


def described(
    symbol: str, group: str, kind: Kind | None, strike: int | None, expiry: str, this_year: int
) -> Instrument:
    """The instrument, with what was not given taken from its symbol. With no sign of a kind, it is a call."""
    if kind and strike is not None and expiry:
        return Instrument(symbol, group, kind, strike, expiry)
    contract = read_symbol(symbol, this_year, group)
    if contract is None or kind not in (None, contract.kind):
        return Instrument(symbol, group, kind or kind_in_symbol(symbol, group) or "call", strike, expiry)
    if strike and contract.kind == "future":
        # It has a strike, so it is an option whose symbol only looks like a future's.
        return Instrument(symbol, group, kind or "call", strike, expiry)
    # An instrument with a strike or called a future, and with no expiry, answers to any date. A contract
    # month would end that, and an option can expire before its contract month begins.
    keeps_any_date = len(contract.expiry) == len("YYYYMM") and (strike is not None or kind == "future")
    return Instrument(
        symbol,
        group,
        contract.kind,
        contract.strike if strike is None else strike,
        expiry or ("" if keeps_any_date else contract.expiry),
    )


def series_symbol(root: str, expiry: str, kind: str, strike: str) -> str:
    """The venue's own name for a contract that came without one, as in "CL 20270115 C80"."""
    contract = "FUT" if kind == "future" else f"{kind[0].upper()}{strike}"
    return " ".join(filter(None, (root, expiry, contract)))
