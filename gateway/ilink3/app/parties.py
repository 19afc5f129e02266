"""Party details: who is behind a business message. A firm registers them, or sends them each time."""

from typing import Final

from quotepit.engine.commands import SelfMatch
from quotepit.gateway.ilink3.codec.codes import BusinessError, Rejected
from quotepit.gateway.ilink3.codec.framing import HEADER_AT
from quotepit.gateway.ilink3.codec.requests import PARTY_DETAILS_DEFINITION_REQUEST

# The PartyDetailsListReqID(1505) of details that are sent on demand.
ON_DEMAND: Final = 0
# For a reply that has no client's details to repeat. Generated decoders throw on a null character of 0x00.
NO_DETAILS: Final = dict.fromkeys(
    ("SelfMatchPreventionInstruction", "CmtaGiveupCD", "CustOrderHandlingInst"), "0"
)
_ACCOUNT: Final = 24
_ROLES: Final = (1, _ACCOUNT, 96, 118, 1000)


class Party:
    """A Party Details Definition Request that the venue has taken. Its frame is all that is stored."""

    def __init__(self, data: bytes) -> None:
        self.stored = data.hex()
        values = self.values = PARTY_DETAILS_DEFINITION_REQUEST.decode(data, HEADER_AT)
        self.id: int = values["PartyDetailsListReqID"]
        accounts = (
            each["PartyDetailID"] for each in values["NoPartyDetails"] if each["PartyDetailRole"] == _ACCOUNT
        )
        self.account: str = _printable(next(accounts, "") or "")
        self.self_match_id = str(values["SelfMatchPreventionID"] or "")
        self.self_match: SelfMatch = (
            "incoming" if values["SelfMatchPreventionInstruction"] == "N" else "resting"
        )

    def check(self) -> None:
        """Raises `Rejected`."""
        if self.values["ListUpdateAction"] != "A":
            text = "ListUpdateAction must be A; party details cannot be changed or deleted"
            raise Rejected(BusinessError.BAD_ENUMERATION, text, "ListUpdateAction")
        roles = [each["PartyDetailRole"] for each in self.values["NoPartyDetails"]]
        for role in roles:
            if role not in _ROLES:
                raise Rejected(
                    BusinessError.BAD_ENUMERATION, f"PartyDetailRole cannot be {role}", "PartyDetailRole"
                )
            if roles.count(role) > 1:
                raise Rejected(
                    BusinessError.REPEATED_ENTRY, f"the role {role} is there twice", "PartyDetailRole"
                )


def _printable(text: str) -> str:
    """An account goes into drop copies, where a control character would break the FIX message."""
    return "".join(character if character.isprintable() else "?" for character in text)
