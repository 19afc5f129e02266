"""A flag for every port that a venue can have. Finding them imports every venue, so it is done late."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from quotepit.flags import flag, port_flag, venue_log_muted
from quotepit.gateway.core.wire import port_names
from quotepit.registry import all_wires


def with_port_flags(function: Callable[..., None], cls: type[TyperCommand] = TyperCommand) -> Any:
    """The function as a command, with the flags in place of its `**ports`."""
    *named, _ = inspect.signature(function).parameters.values()
    for name, wire in port_names(all_wires()).items():
        title = wire.title if name == wire.name else f"a backup {wire.title} gateway"
        meaning = f"For {title}, which this turns on."
        if wire.has_channel:
            address = flag(name, f"Turns {title} on: its feeds go to this address.", metavar="HOST:PORT")
            named.append(_optional(name, Annotated[str | None, address]))
            meaning = f"For TCP replay of {title}."
        option = port_flag(f"{name.replace('_', '-')}-port", meaning)
        named.append(_optional(f"{name}_port", Annotated[int | None, option]))

    def command(**flags: Any) -> None:
        with venue_log_muted():
            function(**flags)

    command.__signature__ = inspect.Signature(named)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in named}
    command.__doc__ = function.__doc__
    alone = typer.Typer(add_completion=False)
    alone.command(function.__name__, cls=cls)(command)
    return typer.main.get_command(alone)


def _optional(name: str, annotation: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def channels_given(flags: Mapping[str, Any]) -> dict[str, str]:
    """By the wire's name: where its channel is to send."""
    wires = all_wires().items()
    return {name: flags[name] for name, wire in wires if wire.has_channel and flags[name] is not None}


def ports_given(flags: Mapping[str, Any]) -> dict[str, int | None]:
    """By the port's name, as in "backup_fix". None for a flag that was left out."""
    return {name: flags[f"{name}_port"] for name in port_names(all_wires())}
