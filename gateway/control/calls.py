"""Calling an operation by name. Its signature is the one definition of its arguments."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, Final, get_type_hints

from pydantic import BaseModel, ValidationError, create_model

from quotepit.engine.refusals import Refused
from quotepit.gateway.control.operations import Operations
from quotepit.gateway.control.settings import Model, ProtectionSettings, explain
from quotepit.gateway.control.waits import Waits
from quotepit.gateway.core.hub import Hub
from quotepit.gateway.errors import OperationError, WaitTimeout
from quotepit.gateway.server import Server

ACTIONS: Final = frozenset(name for name in vars(Operations) if not name.startswith("_"))
_NOT_FOUND: Final = frozenset({"unknown_instrument", "unknown_group", "unknown_order", "unknown_trade"})


@cache
def arguments_model(function: Callable[..., Any]) -> type[BaseModel]:
    hints = get_type_hints(function, include_extras=True)
    base: type[BaseModel] = Model
    fields: dict[str, Any] = {}
    for name, parameter in list(inspect.signature(function).parameters.items())[1:]:
        if parameter.kind is parameter.VAR_KEYWORD:
            base = ProtectionSettings
        else:
            fields[name] = hints[name], ... if parameter.default is parameter.empty else parameter.default
    return create_model(function.__name__.title().replace("_", "") + "Request", __base__=base, **fields)


def check_arguments(function: Callable[..., Any], arguments: Mapping[str, Any]) -> BaseModel:
    model = arguments_model(function)
    try:
        return model.model_validate(arguments)
    except ValidationError as error:
        raise OperationError(f"{function.__name__}: {explain(error, model)}") from None


def given(arguments: BaseModel) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in arguments.model_fields_set}


def perform(hub: Hub, name: str, arguments: BaseModel) -> Any:
    """Inside the engine task."""
    time_ns = hub.market.now_ns
    try:
        result = getattr(Operations(hub), name)(**given(arguments))
    except Refused as refused:
        raise OperationError(refused.refusal.text, not_found=refused.refusal.reason in _NOT_FOUND) from None
    # A reset starts the recording afresh.
    if hub.recorder.is_on and name in ACTIONS and name != "reset":
        hub.recorder.add("operation", name, arguments.model_dump_json(exclude_unset=True).encode(), time_ns)
    return result


async def call(server: Server, name: str, arguments: Mapping[str, Any]) -> Any:
    function = getattr(Waits, name, None) or getattr(Operations, name)
    checked = check_arguments(function, arguments)
    if not hasattr(Waits, name):
        return await server.in_engine_task(partial(perform, server.hub, name, checked))
    wait = function(Waits(server.hub), **given(checked))
    try:
        return await server.until(wait.look, wait.timeout)
    except TimeoutError:
        raise WaitTimeout(wait.complaint()) from None
