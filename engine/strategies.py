"""What makes legs a strategy, when two strategies are the same, and what a shape is called."""

from collections.abc import Sequence
from math import gcd
from typing import Literal

from quotepit.engine import capacity
from quotepit.engine.refusals import Refused
from quotepit.engine.specs import Instrument, Leg

Shape = Literal[
    "vertical", "calendar", "straddle", "strangle", "butterfly", "condor", "risk reversal", "custom"
]
# Each leg's symbol, and how many of it the strategy's buyer buys.
StrategyKey = frozenset[tuple[str, int]]


def key_of(legs: Sequence[Leg]) -> StrategyKey:
    return frozenset((leg.instrument.symbol, leg.bought) for leg in legs)


def opposite_legs(legs: Sequence[Leg]) -> tuple[Leg, ...]:
    return tuple(leg._replace(is_buy=not leg.is_buy) for leg in legs)


def check_leg_count(count: int) -> None:
    if not 2 <= count <= capacity.MAX_LEGS:
        raise _invalid(f"a strategy has 2 to {capacity.MAX_LEGS} legs, not {count}")


def check_legs(legs: Sequence[Leg]) -> None:
    first, seen = legs[0].instrument, set()
    for instrument, _, ratio in legs:
        symbol = instrument.symbol
        if instrument.legs:
            raise _invalid(f"the leg {symbol} is a strategy; each leg must be an outright")
        if symbol in seen:
            raise _invalid(f"the leg {symbol} is repeated; give it once, with a ratio")
        if instrument.group != first.group:
            raise _invalid(f"the legs are in {first.group} and {instrument.group}; all must be in one group")
        if not 1 <= ratio <= capacity.MAX_LEG_RATIO:
            raise _invalid(f"the ratio of {symbol} is {ratio}; it must be from 1 to {capacity.MAX_LEG_RATIO}")
        seen.add(symbol)
    if (factor := gcd(*(leg.ratio for leg in legs))) > 1:
        raise _invalid(f"the ratios are not in lowest terms; divide them by {factor}")


def _invalid(text: str) -> Refused:
    return Refused("invalid_strategy", text)


def shape_of(legs: Sequence[Leg]) -> Shape:
    """A strategy and its opposite have the same name."""
    ordered = sorted(legs, key=lambda leg: leg.instrument.strike or 0)
    amounts = [leg.bought if ordered[0].is_buy else -leg.bought for leg in ordered]
    strikes = [leg.instrument.strike for leg in ordered if leg.instrument.strike is not None]
    kinds, expiries = {leg.instrument.kind for leg in legs}, {leg.instrument.expiry for leg in legs}
    if len(expiries) > 1:
        is_one_contract = len(kinds) == 1 and len({leg.instrument.strike for leg in legs}) == 1
        return "calendar" if is_one_contract and amounts == [1, -1] else "custom"
    if "future" in kinds or len(strikes) < len(legs):
        return "custom"
    is_one_strike = strikes[0] == strikes[-1]
    if len(kinds) > 1:
        if amounts == [1, 1]:
            return "straddle" if is_one_strike else "strangle"
        return "risk reversal" if amounts == [1, -1] and not is_one_strike else "custom"
    if amounts == [1, -1]:
        return "vertical"
    if strikes[1] - strikes[0] != strikes[-1] - strikes[-2]:
        return "custom"
    return "butterfly" if amounts == [1, -2, 1] else "condor" if amounts == [1, -1, -1, 1] else "custom"


def strategy_instrument(legs: Sequence[Leg], symbol: str, security_id: str) -> Instrument:
    """It ends with the first of its legs."""
    expiry = min(filter(None, (leg.instrument.expiry for leg in legs)), default="")
    return Instrument(
        symbol, legs[0].instrument.group, "strategy", None, expiry, security_id, legs=tuple(legs)
    )
