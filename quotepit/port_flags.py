"""A flag for every port that a venue can have. Finding them imports every venue, so it is done late."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from quotepit.flags import port_flag, venue_log_muted
from quotepit.gateway.core.wire import port_names
from quotepit.registry import all_wires


def with_port_flags(function: Callable[..., None], cls: type[TyperCommand] = TyperCommand) -> Any:
    """The function as a command, with the flags in place of its `**ports`."""
    *named, _ = inspect.signature(function).parameters.values()
    for name, wire in port_names(all_wires()).items():
        title = wire.title if name == wire.name else f"a backup {wire.title} gateway"
        option = port_flag(f"{name.replace('_', '-')}-port", f"For {title}, which this turns on.")
        kind = Annotated[int | None, option]
        named.append(
            inspect.Parameter(f"{name}_port", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        )

    def command(**flags: Any) -> None:
        with venue_log_muted():
            function(**flags)

    command.__signature__ = inspect.Signature(named)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in named}
    command.__doc__ = function.__doc__
    alone = typer.Typer(add_completion=False)
    alone.command(function.__name__, cls=cls)(command)
    return typer.main.get_command(alone)


def ports_given(flags: Mapping[str, Any]) -> dict[str, int | None]:
    """By the port's name, as in "backup_fix". None for a flag that was left out."""
    return {name: flags[f"{name}_port"] for name in port_names(all_wires())}
