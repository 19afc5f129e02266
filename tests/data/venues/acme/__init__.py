"""A made-up venue, which the tests put beside the real ones to show that a venue is one folder.

Its makers sign their Logon, may send two entries at a time, and have a kill switch (35=UK).
"""

import hashlib
from dataclasses import replace

from quotepit.engine.commands import CancelOrders, CancelQuotes
from quotepit.engine.rules import QuotingRules
from quotepit.gateway.fix.app.dialect import STANDARD_DIALECT
from quotepit.gateway.fix.codec import tags, values
from quotepit.venue import Venue

KILL_ID, QUOTES_KILLED = 20001, 20002


def check_signature(logon, spec, version):
    expected = hashlib.sha256(logon.values[tags.SenderCompID].encode()).hexdigest()[:8]
    return None if logon.values.get(tags.Password) == expected else "sign the Logon in Password(554)"


def kill_switch(client, step):
    kill_id = values.required_text(step.message.values, KILL_ID)
    count = len(client.dispatcher.market.trader_or_blank(client.name).live_slots())
    client.dispatcher.execute(CancelQuotes(client.name, "all"))
    client.dispatcher.execute(CancelOrders(client.name))
    client.send("UL", f"{KILL_ID}={kill_id}\x01{QUOTES_KILLED}={count}\x01", step.routing)


VENUE = Venue(
    package=__name__,
    rules=QuotingRules(default_response_level=2, max_entries=2),
    protection={"window": "fixed", "resume": "next_quote"},
    dialect=replace(
        STANDARD_DIALECT,
        authenticate=check_signature,
        handlers={**STANDARD_DIALECT.handlers, "UK": kill_switch},
        message_names={"UK": "Kill Switch", "UL": "Kill Switch Report"},
    ),
)
