"""Requests for quote, and user-defined spreads."""

import struct
from typing import Final

from quotepit.engine import commands
from quotepit.engine.events import RequestAccepted, RequestRefused, StrategyDefined
from quotepit.engine.model.book import Book
from quotepit.engine.refusals import Refusal, Refused
from quotepit.engine.strategies import shape_of
from quotepit.gateway.core.steps import Step
from quotepit.gateway.ilink3.app.client import Client
from quotepit.gateway.ilink3.app.quotes import ACCEPTED, BUY, REJECTED, SELL, quote_code
from quotepit.gateway.ilink3.app.requests import check_choice
from quotepit.gateway.ilink3.codec.codes import BusinessError, Rejected
from quotepit.gateway.ilink3.codec.replies import REQUEST_FOR_QUOTE_ACK, SECURITY_DEFINITION_RESPONSE
from quotepit.gateway.sbe.blocks import Values

_CROSS: Final = 8
# SecurityResponseType(323).
_AS_IT_IS, _RECOGNISED, _REFUSED = 1, 2, 5
_MONTH: Final = struct.Struct("<HBBB")
_NULL: Final = 255


def request_quotes(client: Client, step: Step) -> None:
    values = step.message.values
    if not values["NoRelatedSym"]:
        raise Rejected(BusinessError.FIELD_MISSING, "the request names no instrument", "NoRelatedSym")
    interests = []
    for entry in values["NoRelatedSym"]:
        check_choice(entry, "Side", (None, BUY, SELL, _CROSS))
        is_buy = {BUY: True, SELL: False}.get(entry["Side"])
        interests.append(commands.Interest(entry["SecurityID"], is_buy, entry["OrderQty"] or None))
    client.run(step, commands.RequestQuotes(client.name, str(values["QuoteReqID"]), interests))


def request_accepted(client: Client, event: RequestAccepted, step: Step) -> None:
    client.answer(step, REQUEST_FOR_QUOTE_ACK, ExchangeQuoteReqID=str(event.number), QuoteStatus=ACCEPTED)


def request_refused(client: Client, event: RequestRefused, step: Step) -> None:
    client.note_refusal(refusal := event.refusal)
    client.answer(
        step,
        REQUEST_FOR_QUOTE_ACK,
        Text=refusal.text,
        QuoteStatus=REJECTED,
        QuoteRejectReason=quote_code(refusal),
    )


def define_spread(client: Client, step: Step) -> None:
    values = step.message.values
    check_choice(values, "SecuritySubType", ("COMBO", "COVERED"))
    for leg in values["NoLegs"]:
        check_choice(leg, "LegSide", (BUY, SELL))
    try:
        legs = _outright_legs(client, values)
    except Refused as refused:
        _refuse(client, refused.refusal, step)
    else:
        client.run(step, commands.ListStrategy(client.name, legs))


def _outright_legs(client: Client, values: Values) -> tuple[commands.LegName, ...]:
    """A leg that is itself a spread gives its own legs."""
    if values["SecuritySubType"] == "COVERED":
        raise Refused(
            "unsupported", "covered spreads are not supported; send COMBO, with the future as a leg"
        )
    if values["NoLegs"] and values["NoLegs"][0]["LegSide"] != BUY:
        raise Refused("invalid_strategy", "the first leg of a combo must be a buy")
    bought: dict[Book, int] = {}
    for leg in values["NoLegs"]:
        book = client.market.listing.existing(leg["LegSecurityID"])
        if book.state in ("halted", "closed"):
            raise Refused("not_open", f"{book.instrument.symbol} is {book.state}")
        ratio = (1 if leg["LegRatioQty"] is None else leg["LegRatioQty"]) * (
            1 if leg["LegSide"] == BUY else -1
        )
        for outright, each in book.legs or [(book, 1)]:
            if bought.get(outright, 0) * each * ratio < 0:
                raise Refused("invalid_strategy", f"{outright.instrument.symbol} is on both sides")
            bought[outright] = bought.get(outright, 0) + each * ratio
    return tuple(commands.LegName(book.instrument.symbol, n > 0, abs(n)) for book, n in bought.items())


def spread_defined(client: Client, event: StrategyDefined, step: Step) -> None:
    spread, ids = event.instrument, client.market.listing.numeric_ids
    number = ids.of(spread.symbol)
    if not event.is_new:
        which = "the opposite of these legs" if event.inverted else "these legs"
        # Whoever asks for a spread that it cannot know of is not at fault.
        refusal = Refusal(
            "duplicate",
            f"{spread.symbol} has {which} already; its SecurityID is {number}",
            may_be_a_race=True,
        )
        _refuse(client, refusal, step, number)
        return
    month = (
        _MONTH.pack(int(spread.expiry[:4]), int(spread.expiry[4:6]), _NULL, _NULL)
        if spread.expiry[:6].isdecimal() and len(spread.expiry) >= 6
        else None
    )
    client.answer(
        step,
        SECURITY_DEFINITION_RESPONSE,
        Symbol=spread.symbol,
        FinancialInstrumentFullName=spread.symbol,
        SecurityResponseID=number,
        SecurityGroup=spread.group,
        SecurityType="MLEG",
        SecurityID=number,
        MaturityMonthYear=month,
        SecurityResponseType=_AS_IT_IS if shape_of(spread.legs) == "custom" else _RECOGNISED,
        AutoQuoteRequest=int(client.market.listing.books[spread.symbol].is_trading),
        NoLegs=[
            {
                "LegSecurityID": ids.of(leg.instrument.symbol),
                "LegSide": BUY if leg.is_buy else SELL,
                "LegRatioQty": leg.ratio,
            }
            for leg in spread.legs
        ],
    )


def spread_refused(client: Client, event: RequestRefused, step: Step) -> None:
    _refuse(client, event.refusal, step)


def _refuse(client: Client, refusal: Refusal, step: Step, security_id: int | None = None) -> None:
    client.note_refusal(refusal)
    client.answer(
        step,
        SECURITY_DEFINITION_RESPONSE,
        Text=refusal.text,
        SecurityResponseType=_REFUSED,
        SecurityID=security_id,
    )
