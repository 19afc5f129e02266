"""Setting, triggering and resetting protection."""

from typing import Any

from quotepit.engine import commands
from quotepit.gateway.control import views
from quotepit.gateway.control.actions.base import Actions, SessionName, count_done
from quotepit.gateway.errors import OperationError
from quotepit.gateway.settings.protection import protection_layer


class ProtectionActions(Actions):
    def set_protection(
        self, group: str, maker: SessionName | None = None, **settings: Any
    ) -> list[views.Protection]:
        """Change the named settings for a group, or for one maker in it. None turns a limit off."""
        self._execute(commands.SetProtection(group, maker, protection_layer(settings)))
        return self.protection(maker, group)

    def trip_protection(self, group: str, maker: str | None = None) -> list[views.Protection]:
        """Trigger protection now, for one maker or for all who have quoted the group."""
        self._check_maker(maker)
        if not count_done(self._execute(commands.TripProtection(group, maker))):
            raise OperationError(f"no maker in {group} has protection that is not triggered already")
        return self.protection(maker, group)

    def reset_protection(self, group: str, maker: str | None = None) -> list[views.Protection]:
        """Clear the counters, and let quoting resume."""
        self._check_maker(maker)
        self._execute(commands.ResetProtection(group, maker))
        return self.protection(maker, group)

    def _check_maker(self, maker: str | None) -> None:
        if maker is not None and maker not in self._hub.market.traders:
            raise OperationError(f"no maker named {maker!a} has logged on", not_found=True)
