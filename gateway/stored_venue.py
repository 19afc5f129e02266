"""A venue's settings as they are stored beside its recording. Passwords, TLS and dictionaries are left out.

These shapes are the stored format: a change to them needs a new format version and a migration.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import fields
from datetime import UTC, time, tzinfo
from fractions import Fraction
from typing import Any, Final
from zoneinfo import ZoneInfo

from quotepit.engine.rules import QuotingRules
from quotepit.engine.specs import (
    GroupSpec,
    Instrument,
    MarketSpec,
    OpeningLimits,
    RestrictedLimits,
    Schedule,
    Ticks,
    TraderSpec,
)
from quotepit.gateway.venue import SessionSpec, VenueSpec
from quotepit.protection.limits import Amount, exact

# Named one by one, so that a secret added to a session later is not stored by default.
_STORED_FIELDS: Final = {
    VenueSpec: ("market", "profile", "comp_id", "default_session", "sessions"),
    SessionSpec: (
        "profile",
        "reset_on_logon",
        "timestamp_decimals",
        "status_quote_id",
        "reject_rate",
        "logout_rate",
        "is_drop_copy",
        "copies_of",
        "heartbeat_seconds",
    ),
}


def encode_venue(spec: VenueSpec) -> bytes:
    return zlib.compress(json.dumps(spec, default=_plain, separators=(",", ":")).encode(), 1)


def decode_venue(blob: bytes) -> VenueSpec:
    venue = json.loads(zlib.decompress(blob))
    return VenueSpec(
        _market(venue["market"]),
        venue["profile"],
        venue["comp_id"],
        _session(venue["default_session"]),
        {name: _session(session) for name, session in venue["sessions"].items()},
    )


def _plain(value: Any) -> Any:
    if isinstance(value, Fraction | time | tzinfo):
        return str(value)
    if isinstance(value, frozenset):
        return sorted(value)
    names = _STORED_FIELDS.get(type(value)) or [field.name for field in fields(value)]
    return {name: getattr(value, name) for name in names}


def _amount(value: str | int | None) -> Amount | None:
    return None if value is None else exact(value)


def _names(names: list[str] | None) -> frozenset[str] | None:
    return None if names is None else frozenset(names)


def _session(session: dict[str, Any]) -> SessionSpec:
    session["copies_of"] = _names(session["copies_of"])
    return SessionSpec(**session)


def _trader(trader: dict[str, Any]) -> TraderSpec:
    trader.update(rules=QuotingRules(**trader["rules"]), groups=_names(trader["groups"]))
    return TraderSpec(**trader)


def _group(group: dict[str, Any]) -> GroupSpec:
    opening = group["opening"]
    opening["cross_percent"] = _amount(opening["cross_percent"])
    group.update(
        ticks=Ticks(tuple(group["ticks"]["sizes"]), tuple(group["ticks"]["starts"])),
        multiplier=exact(group["multiplier"]),
        opening=OpeningLimits(**opening),
        restricted=RestrictedLimits(**group["restricted"]),
        instruments=[Instrument._make([*row[:-2], *map(_amount, row[-2:])]) for row in group["instruments"]],
    )
    return GroupSpec(**group)


def _schedule(schedule: Mapping[str, Any]) -> Schedule:
    pre_open, opening, close = (time.fromisoformat(schedule[name]) for name in ("pre_open", "open", "close"))
    return Schedule(pre_open, opening, close, frozenset(schedule["weekdays"]))


def _market(market: Mapping[str, Any]) -> MarketSpec:
    return MarketSpec(
        [_group(group) for group in market["groups"]],
        market["protection"],
        _trader(market["default_trader"]),
        {name: _trader(trader) for name, trader in market["sessions"].items()},
        market["auto_list"],
        UTC if market["time_zone"] == "UTC" else ZoneInfo(market["time_zone"]),
        market["schedule"] and _schedule(market["schedule"]),
    )
