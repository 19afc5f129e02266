"""The NoLegs(555) group, folded into one field, so that it travels with the instrument that it names.

Decoders look fields up by tag, at whichever level of a message they are. A folded group is there under its
count tag, and the legs' own tags are gone from the message.
"""

from collections.abc import Mapping, Sequence
from typing import Final

from quotepit.gateway.fix.codec import tags
from quotepit.gateway.fix.codec.message import Field, InvalidMessage, Message, RejectReason
from quotepit.gateway.fix.codec.values import to_integer

# The tags that name a leg, each with its like in an outright's Instrument block.
LEG_NAMING: Final = {
    tags.LegSymbol: tags.Symbol,
    tags.LegSecurityID: tags.SecurityID,
    tags.LegCFICode: tags.CFICode,
    tags.LegSecurityType: tags.SecurityType,
    tags.LegMaturityMonthYear: tags.MaturityMonthYear,
    tags.LegMaturityDate: tags.MaturityDate,
    tags.LegStrikePrice: tags.StrikePrice,
    tags.LegSecurityDesc: tags.SecurityDesc,
    tags.LegPutOrCall: tags.PutOrCall,
}
LEG_TAGS: Final = frozenset(LEG_NAMING) | {tags.LegRatioQty, tags.LegSide, tags.LegQty, tags.LegOrderQty}
MULTILEG_ORDERS: Final = frozenset({"AB", "AC"})
# Side(54) of a strategy may be "as defined" or "opposite".
_STRATEGY_SIDES: Final = {"B": "1", "C": "2"}


class LegGroup(str):
    """The value of NoLegs(555), with the legs that followed it."""

    __slots__ = ("legs",)
    legs: list[dict[int, str]]


def legs_in(values: Mapping[int, str]) -> Sequence[Mapping[int, str]]:
    group = values.get(tags.NoLegs)
    return group.legs if isinstance(group, LegGroup) else ()


def mentions_legs(message: Message) -> bool:
    return tags.NoLegs in message.values or not LEG_TAGS.isdisjoint(message.values)


def fold_legs(message: Message) -> Message:
    """A leg's field belongs to the latest NoLegs(555), whichever unknown tags lie between."""
    fields: list[Field] = []
    groups: list[LegGroup] = []
    is_strategy = message.msg_type in MULTILEG_ORDERS or not LEG_TAGS.isdisjoint(message.values)
    for tag, value in message.fields:
        if tag == tags.NoLegs and value:
            groups.append(LegGroup(value))
            groups[-1].legs = []
            if to_integer(value, tag):
                fields.append((tag, groups[-1]))
        elif tag not in LEG_TAGS:
            fields.append(
                (tag, _STRATEGY_SIDES.get(value, value) if tag == tags.Side and is_strategy else value)
            )
        elif value and not groups:
            complaint = f"{tags.label(tag)} is outside its group; NoLegs(555) must come first"
            raise InvalidMessage(RejectReason.WRONG_GROUP_COUNT, tags.NoLegs, complaint)
        elif value:
            _add(groups[-1].legs, tag, value)
    for group in groups:
        if (count := to_integer(group, tags.NoLegs)) != len(group.legs):
            complaint = f"NoLegs(555) says {count}, but {len(group.legs)} entries follow it"
            raise InvalidMessage(RejectReason.WRONG_GROUP_COUNT, tags.NoLegs, complaint)
    return Message(fields)


def _add(legs: list[dict[int, str]], tag: int, value: str) -> None:
    delimiter = next(iter(legs[0])) if legs else tag
    if tag == delimiter:
        legs.append({})
    elif tag in legs[-1]:
        complaint = f"{tags.label(tag)} appears twice in one leg; each starts with {tags.label(delimiter)}"
        raise InvalidMessage(RejectReason.TAG_REPEATED, tag, complaint)
    legs[-1][tag] = value
