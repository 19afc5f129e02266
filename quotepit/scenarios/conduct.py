"""The `[conduct]` table of a scenario: what any correct quoter must do, whatever the steps are."""

from quotepit.gateway.settings.values import Model
from quotepit.scenarios.stage import Stage


class ConductSettings(Model):
    """Wait until the quoter is quoting before the first step, and check its conduct after the last."""


async def before_steps(stage: Stage, settings: ConductSettings) -> str:
    """Raises `Failed` or `CannotRun`, or else says what it saw."""
    quote = await stage.venue.call("wait_for_quote", {"timeout": 30})
    return f"{quote.maker} is quoting"


async def after_steps(stage: Stage, settings: ConductSettings) -> str:
    """Raises `Failed` or `CannotRun`, or else says what it saw."""
    quote = await stage.venue.call("wait_for_quote", {})
    return f"{quote.maker} is quoting"
