"""Choosing the instruments of a run, by asking the venue where the user names none."""

from dataclasses import replace
from typing import Final

from quotepit.gateway.fix.codec import tags
from quotepit.load.fix.codec import FixCodec
from quotepit.load.fix.shape import FixShape
from quotepit.load.fix.templates import FixTemplate
from quotepit.load.link import Link, close_links
from quotepit.load.plan import Plan
from quotepit.load.series import DEFAULT_SERIES, checked, from_file, from_pattern
from quotepit.load.shape import Choice
from quotepit.load.tally import Tally
from quotepit.load.traffic import Series
from quotepit.load.wires import make_traffic

FIX_PATTERN: Final = "LOAD{n}"
_LIST_SECONDS: Final = 30.0
_LOGOUT_SECONDS: Final = 2.0
_REQUEST_ID: Final = "instruments"
_SECURITY_GROUP: Final = 1151


def choose_series(plan: Plan) -> Choice:
    if plan.symbols_file is not None:
        return Choice(from_file(plan, plan.symbols_file), f"from {plan.symbols_file}")
    if plan.symbols is not None:
        return Choice(from_pattern(plan, plan.symbols), f"named {plan.symbols}")
    if isinstance(plan.shape, FixShape):
        return _ask_venue(plan, plan.shape)
    series, origin = plan.shape.default_series(plan)
    return Choice(checked(plan, series), origin)


def _ask_venue(plan: Plan, shape: FixShape) -> Choice:
    # Acknowledged whatever the run's own level is, so that a trial quote gets its verdict.
    plan = replace(plan, response_level=2, order_share=0, trade_share=0, one_sided_share=0, pull_share=0)
    codec = _InstrumentListCodec(plan, shape, plan.session_name(0))
    link = Link(plan, codec)
    try:
        codec.ask()
        link.wait_until(lambda: codec.heard_all, Tally(), _LIST_SECONDS)
        listed, by_description = codec.listed(by_description=False), codec.listed(by_description=True)
        # Some venues put the group in Symbol(55), and the instrument in SecurityDesc(107). If each group
        # has only one instrument, only a trial quote can tell whether this venue does.
        if listed != by_description and (
            shape.symbol_is_group
            or len(listed) < len(by_description)
            or not _takes_quote(plan, link, checked(plan, listed[:1])[0])
        ):
            listed = by_description
        if len(listed) >= (plan.series or 1):
            return Choice(checked(plan, listed[: plan.series or DEFAULT_SERIES]), "listed by the venue")
        invented = from_pattern(plan, FIX_PATTERN)
        if not listed:
            return Choice(invented, f"named {FIX_PATTERN}, as the venue listed none")
        if _takes_quote(plan, link, invented[-1]):
            return Choice(invented, f"named {FIX_PATTERN}, which the venue lists on demand")
        return Choice(checked(plan, listed), f"all that the venue lists, of the {plan.series:,} asked for")
    finally:
        close_links([link], _LOGOUT_SECONDS)


def _takes_quote(plan: Plan, link: Link[FixTemplate], series: Series) -> bool:
    tally = Tally()
    link.send(make_traffic(plan, [series]).stream(0), [0], tally)
    return link.wait_until(lambda: not link.pending, tally, plan.timeout) and not tally.counts.rejected


class _InstrumentListCodec(FixCodec):
    """A session that asks the venue which instruments it lists."""

    def __init__(self, plan: Plan, shape: FixShape, name: str) -> None:
        super().__init__(plan, name, shape.begin_string, shape.session_fields(name))
        self._instruments: list[dict[int, str]] = []
        self.heard_all = False

    def ask(self) -> None:
        request = (tags.SecurityReqID, _REQUEST_ID)
        # FIX 4.2 has no Security List Request (35=x), so it uses a Security Definition Request (35=c).
        if self._begin_string == "FIX.4.2":
            self.send("c", [request, (tags.SecurityRequestType, 3)])
        else:
            self.send("x", [request, (tags.SecurityListRequestType, 4)])
        # Its Heartbeat marks the end of the list, even where the request is ignored.
        self.send("1", [(tags.TestReqID, _REQUEST_ID)])

    def read_unusual(self, message: list[tuple[int, str]], tally: Tally) -> list[bytes]:
        fields = dict(message)
        msg_type = fields.get(tags.MsgType)
        if msg_type in ("y", "d"):
            self._take_instruments(message)
        elif msg_type == "0" and fields.get(tags.TestReqID) == _REQUEST_ID:
            self.heard_all = True
        return super().read_unusual(message, tally)

    def listed(self, by_description: bool) -> list[Series]:
        series = []
        for fields in self._instruments:
            # A strategy takes only the prices that its legs allow, and has no place in the usual load.
            if fields[tags.Symbol] == "[N/A]" or fields.get(tags.SecurityType) == "MLEG":
                continue
            if by_description and tags.SecurityDesc in fields:
                series.append(Series(fields[tags.Symbol], fields[tags.SecurityDesc]))
            else:
                group = (
                    fields.get(_SECURITY_GROUP) or fields.get(tags.UnderlyingSymbol) or self._options.group
                )
                series.append(Series(group, fields[tags.Symbol]))
        return list(dict.fromkeys(series))

    def _take_instruments(self, message: list[tuple[int, str]]) -> None:
        instrument: dict[int, str] = {}
        for tag, value in message:
            if tag == tags.Symbol:
                self._instruments.append(instrument := {})
            instrument.setdefault(tag, value)
