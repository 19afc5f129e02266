"""The venues by name. Every folder under `quotepit/venues` is one, so adding a venue edits no list."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import Final

from quotepit.gateway.core.wire import Wire
from quotepit.gateway.errors import ConfigError
from quotepit.gateway.fix.wire import FixWire
from quotepit.venue import Venue

DEFAULT_PROFILE: Final = "standard"

_PACKAGE: Final = "quotepit.venues"


def profile_names() -> list[str]:
    """The default first, and the others in alphabetical order."""
    return list(_folders_in(tuple(import_module(_PACKAGE).__path__)))


@cache
def _folders_in(path: tuple[str, ...]) -> tuple[str, ...]:
    """Cached, because a test suite starts a venue for every test."""
    found = [folder.name for folder in iter_modules(path) if folder.ispkg]
    return tuple(sorted(found, key=lambda name: (name != DEFAULT_PROFILE, name)))


def venue_named(name: str) -> Venue:
    if name not in profile_names():
        raise ConfigError(f"the profile is {name!r}; choose one of {', '.join(profile_names())}")
    venue: Venue = import_module(f"{_PACKAGE}.{name}").VENUE
    return venue


def all_venues() -> list[Venue]:
    return [import_module(f"{_PACKAGE}.{name}").VENUE for name in profile_names()]


def tools(name: str) -> Iterator[tuple[Venue, ModuleType]]:
    """Each venue that has the tool of this name, with the tool's module."""
    for venue in all_venues():
        if (module := venue.tool(name)) is not None:
            yield venue, module


def all_wires() -> dict[str, Wire]:
    """By name, FIX first. Any of them can be turned on under any profile, by giving it a port."""
    venues = all_venues()
    fix = FixWire({venue.name: venue.dialect for venue in venues})
    wires = [fix, *(wire for venue in venues for wire in (*venue.wires, *venue.optional_wires))]
    return {wire.name: wire for wire in wires}


def wire_ports(
    profile: str,
    given: Mapping[str, int | None],
    use_free_ports: bool = False,
    channels: Mapping[str, str] | None = None,
) -> dict[str, int]:
    """The wires that are on, with their ports: FIX, the profile's own, and any other that is given a port.

    A wire with a channel is turned on by its address in `channels`.
    """
    always_on = [all_wires()[FixWire.name], *venue_named(profile).wires]
    defaults = {wire.name: 0 if use_free_ports else wire.default_port for wire in always_on}
    for name, wire in all_wires().items():
        if channels and name in channels:
            port = wire.channel_port(channels[name])
            defaults[name] = 0 if use_free_ports else port
        elif wire.has_channel and given.get(name) is not None:
            raise ConfigError(f"--{name}-port needs --{name} HOST:PORT, which says where the feeds go")
    return defaults | {name: port for name, port in given.items() if port is not None}
