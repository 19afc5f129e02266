"""A message's own fields as a pattern for the messages that follow it."""

import re
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any, Final

from quotepit.gateway.capacity import MAX_ID_LENGTH
from quotepit.gateway.fix.codec.message import Field
from quotepit.gateway.fix.codec.routing import ROUTING_TAGS
from quotepit.gateway.fix.tuned.formats import Formats

# Fields whose value is part of a template. The others may change, or are not read at all.
FIXED_IN_HEADER: Final = ROUTING_TAGS | {8, 35, 49, 56}
ANY: Final = "[^\x01]++"
ID: Final = f"[^\x01]{{1,{MAX_ID_LENGTH}}}+"
COUNT: Final = "[0-9]{1,18}+"


def pattern(
    fields: Sequence[Field],
    fixed: frozenset[int],
    captures: Mapping[int, str],
    formats: Formats,
    shuffled: slice | None = None,
) -> str:
    """The fields within `shuffled` may come in any order."""

    def value_pattern(tag: int, value: str) -> str:
        if tag in fixed and tag not in captures:
            return re.escape(value)
        return formats.of(tag, value) + captures.get(tag, ANY)

    pieces = [f"{tag}={value_pattern(tag, value)}\x01" for tag, value in fields]
    if shuffled is not None and len(loose := pieces[shuffled]) > 1:
        # As many fields as there are choices, and each choice taken: so each is there once.
        marks = [f"seen_{tag}" for tag, _ in fields[shuffled]]
        choices = "|".join(f"{piece}(?P<{mark}>)" for piece, mark in zip(loose, marks, strict=True))
        pieces[shuffled] = [f"(?:{choices}){{{len(loose)}}}", *(f"(?({mark})|(?!))" for mark in marks)]
    return "".join(pieces)


def in_order(compiled: re.Pattern[Any], *names: str) -> Callable[[Sequence[Any]], Any]:
    """Picks from a match's groups, which is quicker than asking the match by name."""
    return itemgetter(*[compiled.groupindex[name] - 1 for name in names])
