"""Calling an operation by name. Its signature is the one definition of its arguments."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, Final, get_type_hints

from pydantic import BaseModel, ValidationError, create_model

from quotepit.engine.refusals import Refused
from quotepit.gateway.control.names import warn_of_unknown_names
from quotepit.gateway.control.operations import ACTIONS, Operations
from quotepit.gateway.control.waits import Wait, Waits
from quotepit.gateway.core.hub import Hub
from quotepit.gateway.errors import OperationError
from quotepit.gateway.settings.mistakes import explain
from quotepit.gateway.settings.protection import ProtectionSettings
from quotepit.gateway.settings.values import Model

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
    warn_of_unknown_names(hub, name, given(arguments))
    # A reset starts the recording afresh.
    if hub.recorder.is_on and name in ACTIONS and name != "reset":
        hub.recorder.add("operation", name, arguments.model_dump_json(exclude_unset=True).encode(), time_ns)
    return result


def is_wait(name: str) -> bool:
    return hasattr(Waits, name)


def operation_named(name: str) -> Callable[..., Any]:
    function: Callable[..., Any] = getattr(Waits if is_wait(name) else Operations, name)
    return function


def begin_wait(hub: Hub, name: str, arguments: BaseModel) -> Wait[Any]:
    wait: Wait[Any] = getattr(Waits(hub), name)(**given(arguments))

    def nearest_misses() -> list[str]:
        # A test may expect the timeout, so an unknown name is also a warning.
        unknown = warn_of_unknown_names(hub, name, given(arguments))
        return [*filter(None, (each.wording() for each in unknown)), *wait.nearest_misses()]

    return replace(wait, nearest_misses=nearest_misses)
