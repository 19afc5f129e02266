"""Which function takes each business message, and which answers each event."""

from collections.abc import Callable, Mapping
from typing import Any, Final, NamedTuple

from quotepit.engine import commands, events
from quotepit.gateway.core.steps import Step
from quotepit.gateway.ilink3.app import definitions, mass_requests, orders, quote_cancels, quotes
from quotepit.gateway.ilink3.app.client import Client
from quotepit.gateway.ilink3.codec import requests

Answer = Callable[[Client, Any, Step], None]


class Handler(NamedTuple):
    # Raises `Rejected` for a Business Reject.
    take: Callable[[Client, Step], None]
    # The class of command whose throttle counts it.
    counted_as: type = commands.NewOrder
    # The reply to `RequestRefused`.
    refused: Answer | None = None


_QUOTE_CANCEL: Final = Handler(quote_cancels.cancel_quotes, commands.MassQuote)
HANDLERS: Final[Mapping[int, Handler]] = {
    layout.template: handler
    for layout, handler in {
        requests.NEW_ORDER_SINGLE: Handler(orders.new_order, refused=orders.refused),
        requests.ORDER_CANCEL_REPLACE_REQUEST: Handler(orders.replace_order, refused=orders.refused),
        requests.ORDER_CANCEL_REQUEST: Handler(orders.cancel_order, commands.CancelOrder, orders.refused),
        requests.ORDER_MASS_ACTION_REQUEST: Handler(mass_requests.mass_action, commands.CancelOrder),
        requests.ORDER_MASS_STATUS_REQUEST: Handler(mass_requests.mass_status),
        requests.ORDER_STATUS_REQUEST: Handler(mass_requests.order_status),
        requests.MASS_QUOTE: Handler(quotes.mass_quote, commands.MassQuote),
        requests.MASS_QUOTE_REQUEST: Handler(quotes.mass_quote_request, commands.MassQuote),
        requests.QUOTE_CANCEL: _QUOTE_CANCEL,
        requests.QUOTE_CANCEL_BY_SET: _QUOTE_CANCEL,
        requests.QUOTE_CANCEL_BY_GROUP: _QUOTE_CANCEL,
        requests.QUOTE_CANCEL_BY_INSTRUMENT: _QUOTE_CANCEL,
        requests.REQUEST_FOR_QUOTE: Handler(definitions.request_quotes, refused=definitions.request_refused),
        requests.SECURITY_DEFINITION_REQUEST: Handler(
            definitions.define_spread, refused=definitions.spread_refused
        ),
    }.items()
}
ANSWERS: Final[Mapping[type[events.Event], Answer]] = {
    events.MassQuoteAnswered: quotes.acknowledge,
    events.CancelAnswered: quote_cancels.acknowledge,
    events.RequestAccepted: definitions.request_accepted,
    events.StrategyDefined: definitions.spread_defined,
}
