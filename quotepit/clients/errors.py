"""What a client raises."""

from quotepit.gateway.errors import QuotepitError


class ClientError(QuotepitError, ConnectionError):
    """The client could not connect or log on, or has no connection."""
