"""A client's business message as it is read, and the checks that every kind must pass."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, Final

from quotepit.gateway.core.steps import Step
from quotepit.gateway.ilink3.app.parties import Party
from quotepit.gateway.ilink3.codec import requests
from quotepit.gateway.ilink3.codec.codes import BusinessError, Rejected
from quotepit.gateway.ilink3.codec.framing import HEADER_AT, REQUESTS, template_of
from quotepit.gateway.sbe.blocks import Block, Values
from quotepit.gateway.sbe.layouts import Layout, Undecodable

# By template: the FIX type and the field with the message's own id, both for a Business Reject.
KINDS: Final = {
    514: ("D", "OrderRequestID"),
    515: ("G", "OrderRequestID"),
    516: ("F", "OrderRequestID"),
    517: ("i", "QuoteID"),
    518: ("CX", "PartyDetailsListReqID"),
    528: ("Z", "QuoteID"),
    529: ("CA", "OrderRequestID"),
    530: ("AF", "MassStatusReqID"),
    533: ("H", "OrdStatusReqID"),
    537: ("CF", "PartyDetailsListReqID"),
    539: ("BN", "SecExecID"),
    543: ("R", "QuoteReqID"),
    544: ("s", "OrderRequestID"),
    560: ("c", "SecurityReqID"),
    566: ("s", "OrderRequestID"),
    567: ("i", "QuoteID"),
    568: ("Z", "QuoteID"),
    569: ("Z", "QuoteID"),
    570: ("Z", "QuoteID"),
}
_FLAG: Final = (0, 1)
# The fields that have the same values in every message. A null is not checked here.
_ENUMERATIONS: Final[Mapping[str, Container[Any]]] = {
    **dict.fromkeys(("ManualOrderIndicator", "MMProtectionReset", "OFMOverride", "LiquidityFlag"), _FLAG),
    **dict.fromkeys(("ManagedOrder", "QuoteEntryOpen", "QuoteEntryControl", "CxlLinkedSessions"), _FLAG),
    "ShortSaleType": range(4),
    "TimeInForce": (0, 1, 3, 4, 6, 99),
    "ExecutionMode": ("A", "P"),
    "MassActionScope": (1, 7, 9, 10, 100),
    "MassCancelRequestType": (100, 101),
    "OrdStatusReqType": (100, 101),
    "MassStatusReqType": (1, 3, 7, 100),
    "QuoteCancelType": (1, 3, 4, 100),
    "CustOrderCapacity": range(1, 5),
    "ClearingAccountType": _FLAG,
    "AvgPxIndicator": (0, 1, 3),
    "ClearingTradePriceType": _FLAG,
    # Generated codecs write "0" for a null character, which CME takes in these.
    "SelfMatchPreventionInstruction": ("0", "N", "O"),
    "CmtaGiveupCD": ("0", "G", "S"),
    "CustOrderHandlingInst": ("0", *"CDGHWY"),
}


@dataclass(slots=True)
class Request:
    layout: Layout
    values: Values
    # Both are filled in when its turn comes. `sent` is whatever its answer needs to know of the command.
    party: Party | None = None
    sent: Any = None
    # So many of its quote entries were booked as part of a run.
    applied: int = 0


def read_request(data: bytes) -> Step:
    """Raises `Undecodable`, and the message has then not used up a sequence number."""
    layout = REQUESTS.get(template_of(data))
    if layout is None:
        raise Undecodable(f"template {template_of(data)} is not one that clients send")
    values = layout.decode(data, HEADER_AT)
    if values["SeqNum"] is None:
        raise Undecodable(f"the block of {layout.name} ends before its SeqNum")
    for name in (
        ("ExecutionMode", "OrdType") if layout is requests.ORDER_MASS_ACTION_REQUEST else ("ExecutionMode",)
    ):
        if values.get(name) == "0":
            raise Undecodable(f"{name} is the character '0'; its null is the byte 0x00")
    return Step(data, values["SeqNum"], None, Request(layout, values))


def check_fields(request: Request) -> None:
    """Raises `Rejected`."""
    values = request.values
    _check_present(request.layout.root, values)
    for name, group in request.layout.groups.items():
        for entry in values[name][:1]:
            _check_present(group.entry, entry)
    for name in _ENUMERATIONS.keys() & values.keys():
        if values[name] not in (None, ""):
            check_choice(values, name, _ENUMERATIONS[name])


def _check_present(block: Block, values: Values) -> None:
    """A number that has no null is None only if its block was cut short. Text is then as good as empty."""
    for name, field in block.fields.items():
        if values[name] is None and field.null is None and not field.kind.startswith("text"):
            raise Rejected(BusinessError.FIELD_MISSING, f"the block ends before {name}", name)


def check_choice(values: Values, name: str, allowed: Container[Any]) -> None:
    if values[name] not in allowed:
        raise Rejected(BusinessError.BAD_ENUMERATION, f"{name} cannot be {values[name]!a}", name)


def required(values: Values, name: str) -> Any:
    if values[name] in (None, ""):
        raise Rejected(BusinessError.FIELD_MISSING, f"{name} is missing", name)
    return values[name]
