"""FIX with the tags of CME's iLink 2."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Final

from quotepit.engine.commands import CancelQuotes, SelfMatch, Terms
from quotepit.engine.events import CancelAnswered, MassQuoteAnswered, QuotesRemoved
from quotepit.engine.specs import Instrument
from quotepit.gateway.core.steps import Step
from quotepit.gateway.fix.app import encode_quotes
from quotepit.gateway.fix.app.decode_parts import Reader
from quotepit.gateway.fix.app.dialect import STANDARD_DIALECT
from quotepit.gateway.fix.app.encode_quotes import CANCELLED_GROUP, REJECTED
from quotepit.gateway.fix.app.writer import Writer, copied, echoed, optional
from quotepit.gateway.fix.codec import tags, values
from quotepit.gateway.fix.codec.framing import SOH
from quotepit.gateway.fix.codec.values import Values

# QuoteRejectReason(300) for a quote that protection blocks.
BLOCKED: Final = 98
# QuoteStatus(297) for the cancel of a quote set.
_CANCELLED_SET: Final = 100
# SelfMatchPreventionInstruction(8000): cancel the newest, or the oldest.
_SELF_MATCH: Final[dict[str, SelfMatch]] = {"N": "incoming", "O": "resting"}
# UnsolicitedCancelType(9775).
_CANCEL_TYPES: Final = {
    "disconnect": "A",
    "rate": "B",
    "operator_all": "C",
    "operator": "D",
    "halt": "D",
    "close": "E",
    "protection": "F",
}


class CmeReader(Reader):
    own_tags = frozenset(
        {tags.MMAccount, tags.CmeSelfMatchPreventionID, tags.CmeSelfMatchPreventionInstruction}
    )

    def amend_terms(self, body: Values, terms: Terms) -> None:
        terms.account = values.text(body, tags.MMAccount).upper() or terms.account
        terms.self_match_id = values.text(body, tags.CmeSelfMatchPreventionID) or terms.self_match_id
        action = values.choice(body, tags.CmeSelfMatchPreventionInstruction, _SELF_MATCH)
        terms.self_match = action or terms.self_match


class CmeWriter(Writer):
    """Symbol(55) holds the group, and SecurityDesc(107) the instrument."""

    quote_codes: Mapping[str, int] = {**Writer.quote_codes, "blocked": BLOCKED}
    echoed_tags = (tags.ManualOrderIndicator, tags.CmeSelfMatchPreventionID)
    gives_average_price = False
    always_flags_aggressor = True
    gives_reason_when_partly_accepted = False

    def symbol(self, instrument: Instrument) -> str:
        return instrument.group

    def describe(self, instrument: Instrument, contract_terms: str = "") -> str:
        return f"{super().describe(instrument, contract_terms)}107={instrument.symbol}{SOH}"

    def ack_fields(self, echo: Mapping[str, str], answer: MassQuoteAnswered) -> str:
        account = optional(tags.MMAccount, echo.get(str(tags.MMAccount), "").upper())
        reset = optional(tags.MMProtectionReset, "Y" if answer.after_reset else None)
        return f"{account}9772={answer.accepted}{SOH}{reset}{echoed(echo, *self.echoed_tags)}"


def cancel_ack(writer: Writer, answer: CancelAnswered, step: Step) -> None:
    """One acknowledgement for each group, with the number of quotes cancelled there."""
    command, asked, refusal = step.command, step.message.values, answer.refusal
    assert isinstance(command, CancelQuotes)
    ids, echo = copied(asked, tags.QuoteReqID, tags.QuoteID), copied(asked, *writer.echoed_tags)
    if refusal is not None:
        body = f"{ids}297={REJECTED}{SOH}300={writer.quote_code(refusal)}{SOH}{writer.explain(refusal)}"
        writer.send("b", f"{body}9772={sum(answer.cancelled_by_group.values())}{SOH}{echo}", step.routing)
        return
    status = _CANCELLED_SET if command.scope == "sets" else encode_quotes.cancel_status(writer, command)
    account = optional(tags.MMAccount, asked.get(tags.MMAccount, "").upper())
    for group, cancelled in answer.cancelled_by_group.items() or [("", 0)]:
        body = f"{ids}297={status}{SOH}{account}9772={cancelled}{SOH}{optional(tags.CancelledSymbol, group)}"
        writer.send("b", body + echo, step.routing)


def quotes_removed(writer: Writer, event: QuotesRemoved, routing: str) -> None:
    details = f"58={encode_quotes.removal_text(event)}{SOH}9772={event.count}{SOH}9774={event.group}{SOH}"
    if event.cause in _CANCEL_TYPES:
        writer.send(
            "b", f"297={CANCELLED_GROUP}{SOH}{details}9775={_CANCEL_TYPES[event.cause]}{SOH}", routing
        )
    else:
        encode_quotes.list_removed(writer, event.quotes, details, routing)


CME_DIALECT: Final = replace(
    STANDARD_DIALECT,
    reader=CmeReader,
    writer=CmeWriter,
    answers={**STANDARD_DIALECT.answers, CancelAnswered: cancel_ack},
    notices={**STANDARD_DIALECT.notices, QuotesRemoved: quotes_removed},
)
