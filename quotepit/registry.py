"""The venues by name. Every folder under `quotepit/venues` is one, so adding a venue edits no list."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import Final

from quotepit.gateway.errors import ConfigError
from quotepit.gateway.fix.wire import FixWire
from quotepit.gateway.wire import Wire
from quotepit.venue import Venue

DEFAULT_PROFILE: Final = "standard"

_PACKAGE: Final = "quotepit.venues"


def profile_names() -> list[str]:
    """The default first, and the others in alphabetical order."""
    found = [folder.name for folder in iter_modules(import_module(_PACKAGE).__path__) if folder.ispkg]
    return sorted(found, key=lambda name: (name != DEFAULT_PROFILE, name))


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
    wires = [FixWire(), *(wire for venue in all_venues() for wire in venue.wires)]
    return {wire.name: wire for wire in wires}
