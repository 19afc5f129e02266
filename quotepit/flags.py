"""What the commands share: flags, and a quiet venue."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quotepit.registry import profile_names

if TYPE_CHECKING:

    class Profile(StrEnum): ...

else:
    # Typer shows and checks the choices of an enum. Its members are the venues' folders.
    Profile = StrEnum("Profile", {name: name for name in profile_names()})


def flag(name: str, meaning: str, **more: Any) -> Any:
    return typer.Option(
        f"--{name}", envvar=f"QUOTEPIT_{name.upper().replace('-', '_')}", help=meaning, **more
    )


def port_flag(name: str, meaning: str) -> Any:
    return flag(name, f"{meaning} 0 picks a free port.", min=0, max=65535)


ProfileFlag = Annotated[Profile | None, flag("profile", "Whose rules to follow. Wins over the venue file.")]
ConfigFlag = Annotated[Path | None, flag("config", "The venue file. Without one, a sample chain is listed.")]
AutoListFlag = Annotated[bool, flag("auto-list", "List instruments as they are first named.")]
HostFlag = Annotated[str, flag("host", "The address to listen on.")]
FixPortFlag = Annotated[int, port_flag("fix-port", "For FIX 4.2, 4.4 and 5.0 SP2.")]
SailPortFlag = Annotated[int | None, port_flag("sail-port", "Turns SAIL on; under mx it is on, at 9879.")]
BackupFixPortFlag = Annotated[int | None, port_flag("backup-fix-port", "Turns a backup FIX gateway on.")]
ILinkPortFlag = Annotated[int | None, port_flag("ilink-port", "Turns CME's iLink 3 on.")]
BackupILinkPortFlag = Annotated[int | None, port_flag("backup-ilink-port", "Turns its backup gateway on.")]
MdpFlag = Annotated[
    str | None,
    flag("mdp", "Turns MDP 3.0 on: its feeds go to this UDP port and the next three.", metavar="HOST:PORT"),
]
MdpPortFlag = Annotated[
    int | None, port_flag("mdp-port", "For MDP's TCP replay; by default the PORT of --mdp.")
]
HttpPortFlag = Annotated[int, port_flag("http-port", "For the console and the control API.")]
ReadyFileFlag = Annotated[Path | None, flag("ready-file", "Write the ports here, as JSON, once listening.")]


@contextmanager
def venue_log_muted() -> Iterator[None]:
    """For commands that tell of rejections in their own words."""
    logger = logging.getLogger("quotepit")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
