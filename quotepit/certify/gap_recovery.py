"""Recovering fills that were lost: one on a live FIX connection, and one with the connection."""

from quotepit.certify.scenario import Scenario, Step
from quotepit.certify.stage import Stage
from quotepit.certify.verdicts import CannotRun, Failed
from quotepit.engine.model.book import Slot
from quotepit.gateway.control.views import Message
from quotepit.gateway.fix.codec import tags


class GapRecovery(Scenario):
    def __init__(self, stage: Stage) -> None:
        super().__init__(stage)
        self._trader = self._symbol = ""
        # The lost fill's MsgSeqNum(34), and where the message log stood then.
        self._lost = self._lost_at = 0

    def steps(self) -> list[Step]:
        return [
            Step("quote", "a two-sided Mass Quote (35=i)", self._quote),
            Step("notice the gap", "a Resend Request (35=2) for a fill that is lost on the way", self._gap),
            Step("log on again", "a Logon that keeps its numbers, after we cut the connection", self._logon),
            Step("recover the fill", "a request for the fill that the cut left undelivered", self._recover),
            Step("quote again", "a two-sided Mass Quote on the new connection", self._again),
        ]

    async def _quote(self) -> str:
        quotes = await self.stage.first_accepted_quotes()
        if self.stage.quoter.session.spec.reset_on_logon:
            raise CannotRun("the venue file sets reset_on_logon, so no fill can be recovered after a logon")
        self._trader, self._symbol = quotes.trader, quotes.two_sided[0].symbol
        return f"{quotes.quote_id!a} was accepted"

    async def _gap(self) -> str:
        await self.stage.with_live_quote(self._trader, self._symbol, self._lose_fill)
        return await self._recover()

    async def _logon(self) -> str:
        stage = self.stage
        await stage.with_live_quote(self._trader, self._symbol, lambda slot: self._lose_fill(slot, cut=True))
        logon = await stage.until(
            lambda: next(iter(stage.quoter.sent("A", self._lost_at)), None),
            lambda: f"the quoter has not come back{stage.refusal_note()}",
            may_leave=True,
        )
        if logon.rejection is not None:
            raise Failed(f"the venue refused the Logon: {logon.rejection}")
        if logon.get(tags.ResetSeqNumFlag) == "Y":
            raise Failed(f"the Logon has 141=Y, which gives up the undelivered fill (34={self._lost})")
        return f"the Logon has 34={logon[tags.MsgSeqNum]}"

    async def _recover(self) -> str:
        client = self.stage.quoter

        def requests() -> list[Message]:
            logons = [each for each in client.sent("A", self._lost_at) if tags.NextExpectedMsgSeqNum in each]
            return [each for each in (*logons, *client.sent("2", self._lost_at)) if each.rejection is None]

        def seen() -> str:
            if not requests():
                return f"no Resend Request came for the fill with 34={self._lost}"
            return f"no request covers the fill with 34={self._lost}; the last is {requests()[-1].text}"

        request = await self.stage.until(lambda: next(filter(self._covers_fill, requests()), None), seen)
        await self.stage.heard_everything()
        return f"its {request.name} covers the fill with 34={self._lost}, and it read the resend"

    async def _again(self) -> str:
        quotes = await self.stage.next_quotes(
            lambda quotes: (
                "came before the cut"
                if quotes.number <= self._lost_at
                else quotes.rejection or (None if quotes.two_sided else "has no two-sided quote")
            )
        )
        await self.stage.heard_everything(may_log_out=True)
        return f"{quotes.quote_id!a} was accepted"

    def _lose_fill(self, slot: Slot, cut: bool = False) -> None:
        session = self.stage.quoter.session
        self._lost, self._lost_at, connection = session.sent.next_number, self.stage.now, session.connection
        if connection is None:
            raise Failed("the connection ended")
        faults, connection.faults = connection.faults, connection.faults | {"silence"}
        # One contract of the larger side, so that a quoter which sends nothing more still has a quote.
        self.stage.fill(slot, [("bid" if slot.bid.size > slot.offer.size else "offer", 1)], {})
        connection.faults = faults
        if cut:
            connection.drop("cut on purpose, with a fill undelivered")
        else:
            session.send("0", "")

    def _covers_fill(self, request: Message) -> bool:
        first = request.get(tags.BeginSeqNo) or request.get(tags.NextExpectedMsgSeqNum) or ""
        last = (request.get(tags.EndSeqNo) or "").lstrip("0") or str(self._lost)
        return first.isdecimal() and last.isdecimal() and int(first) <= self._lost <= int(last)
