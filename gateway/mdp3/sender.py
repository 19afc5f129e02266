"""The UDP socket. A packet that the system refuses is lost, as it could be anywhere on its way."""

import socket
from contextlib import suppress
from typing import Final

from quotepit.gateway.capacity import MEBIBYTE
from quotepit.gateway.core.clock import Clock
from quotepit.gateway.errors import ConfigError
from quotepit.gateway.logs import Throttle
from quotepit.gateway.mdp3.address import FEED_OFFSETS, Address, resolve

_SEND_BUFFER_BYTES: Final = 4 * MEBIBYTE


class Sender:
    def __init__(self, address: Address, own_host: str, clock: Clock) -> None:
        """Multicast leaves by the interface that has `own_host`, and crosses no router."""
        target = resolve(address.host)
        self._targets = {feed: (str(target), address.port_of(feed)) for feed in FEED_OFFSETS}
        self._clock, self._warnings = clock, Throttle()
        self._last_error = ""
        self.errors = 0
        # It is never connected, so a port on which nobody listens causes no error.
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        if target.is_multicast:
            try:
                interface = socket.inet_aton(socket.gethostbyname(own_host))
                self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)
            except (OSError, UnicodeError) as error:
                self.close()
                raise ConfigError(
                    f"--mdp: cannot send multicast from {own_host!a}: {error}; give --host an IPv4 address"
                ) from None

    def send(self, feed: str, packet: bytes) -> bool:
        try:
            self._socket.sendto(packet, self._targets[feed])
        except OSError as error:
            self.errors += 1
            # The loops never rest, so a lasting cause is logged once.
            if (cause := str(error)) != self._last_error:
                self._last_error, (host, port) = cause, self._targets[feed]
                self._warnings.warn(
                    self._clock.item_ns, "MDP packet not sent", to=f"{host}:{port}", cause=cause
                )
            return False
        return True

    def close(self) -> None:
        self._socket.close()
