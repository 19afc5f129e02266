"""An options exchange that market makers test against.

The names in `__all__` are the public Python API. Each is imported when it is first used, because
pytest loads this package in every run.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from quotepit.clients.errors import ClientError
    from quotepit.clients.fix import AsyncFixClient, FixClient
    from quotepit.clients.fix_messages import FixMessage, QuoteEntry
    from quotepit.clients.ilink import AsyncILinkClient, ILinkClient
    from quotepit.clients.ilink_messages import ILinkMessage
    from quotepit.clients.sail import AsyncSailClient, SailClient
    from quotepit.exchange import AsyncExchange, Exchange
    from quotepit.gateway.errors import (
        ConfigError,
        ExpectationFailed,
        OperationError,
        QuotepitError,
        StoreError,
        WaitTimeout,
    )

__all__ = [
    "AsyncExchange",
    "AsyncFixClient",
    "AsyncILinkClient",
    "AsyncSailClient",
    "ClientError",
    "ConfigError",
    "Exchange",
    "ExpectationFailed",
    "FixClient",
    "FixMessage",
    "ILinkClient",
    "ILinkMessage",
    "OperationError",
    "QuoteEntry",
    "QuotepitError",
    "SailClient",
    "StoreError",
    "WaitTimeout",
]

_HOMES = {
    "clients.errors": ("ClientError",),
    "clients.fix": ("AsyncFixClient", "FixClient"),
    "clients.fix_messages": ("FixMessage", "QuoteEntry"),
    "clients.ilink": ("AsyncILinkClient", "ILinkClient"),
    "clients.ilink_messages": ("ILinkMessage",),
    "clients.sail": ("AsyncSailClient", "SailClient"),
    "exchange": ("AsyncExchange", "Exchange"),
    "gateway.errors": (
        "ConfigError",
        "ExpectationFailed",
        "OperationError",
        "QuotepitError",
        "StoreError",
        "WaitTimeout",
    ),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"quotepit.{module}"), name)
    raise AttributeError(f"module 'quotepit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
