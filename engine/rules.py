"""The rules that a maker quotes under. Each venue sets them in its own folder."""

from dataclasses import dataclass
from typing import Final

from quotepit.engine.capacity import MAX_ENTRIES


@dataclass(frozen=True, slots=True)
class QuotingRules:
    default_response_level: int = 0
    max_entries: int = MAX_ENTRIES
    # The first entry fixes the group, and what stops that group rejects the whole message.
    one_group_per_message: bool = False
    one_entry_per_instrument: bool = False
    # An entry under another id than the resting quote's is rejected, and the resting quote goes.
    fixed_entry_ids: bool = False
    zero_price_cancels_resting: bool = False
    unique_quote_ids: bool = False
    quotes_in_pre_open: bool = True
    # A removal lists each quote. Otherwise it gives a count for each group.
    reports_each_quote: bool = True
    reports_disconnect_at_logon: bool = False
    # A return to pre-opening removes the quotes, as a halt or the close always does.
    pre_open_cancels_quotes: bool = False
    # The end of continuous trading, and the operator's cancel of everything, are reported for each group
    # that the maker may trade, even where it has no quotes.
    reports_groups_without_quotes: bool = False
    # A quote request is accepted even when no maker is there to hear it, and the requester is told so.
    acknowledges_requests: bool = False
    # A cancel may take only the bids, or only the offers.
    cancels_by_side: bool = False
    # `max_entries` holds for a cancel too.
    limits_cancel_entries: bool = False
    # If not, an incoming quote's instruction does not count, and a self-match cancels the resting side.
    quotes_choose_self_match: bool = True
    # Each entry names its own set, so a message may return to one. Only where quote ids are unique.
    may_repeat_set_ids: bool = False
    # An order's id is free again once that order has finished.
    reuses_client_ids: bool = False
    # A lost connection also cancels the orders that would end with the day.
    disconnect_cancels_day_orders: bool = False


BULK_QUOTING_RULES: Final = QuotingRules(
    default_response_level=2, reports_each_quote=False, reports_disconnect_at_logon=True
)
