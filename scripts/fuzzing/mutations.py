"""Changes that keep a text's structure, so that an input gets past the first check."""

import re
from collections.abc import Sequence
from random import Random
from typing import Final

AWKWARD_VALUES: Final = (
    *("", " ", "0", "00", "01", "1", "2", "3", "5", "7", "-1", "-0", "0.25", "50", "51", ".", "1.", "Y", "N"),
    *("0.000000001", "0.0000000001", "999999999", "99999999999", "9" * 18, "9" * 40, "9" * 5000, "1e9"),
    *("1e999999999", "1e-999999999", "nan", "inf", "1_0", "\xb2", "\xc2\xb2", "\xd9\xa1", "\xe9", "\xff"),
    *("\x00", "\t", "\x1b", "(house)", "[N/A]", "[/x]", "%s", "{0}", "a=b", "x" * 64, "x" * 65, "x" * 300),
    *("ES", "NQ", "ES Z6", "ES Z6 C1130", "ES Z6 P1115", "MM1", "MM2", "Q1", "O1", "R1", "OPT", "FUT"),
    *("202612", "202613", "20261218", "20270230", "00010101", "99991231", "2026-W01-1", "20270115-08:00:01"),
    *("00010101-00:00:00", "19691231-23:59:59", "99991231-23:59:60.999"),
)
_WORD: Final = re.compile(r"[\w.:+-]+")


def mutate_list(items: list[str], spares: Sequence[str], random: Random) -> list[str]:
    place = random.randrange(len(items) + 1)
    chosen = items[place : place + 1]
    replacement = random.choice(
        ([], chosen * 2, chosen * 6, [random.choice(spares), *chosen], [*chosen, random.choice(spares)])
    )
    return [*items[:place], *replacement, *items[place + 1 :]]


def mutate_text(text: str, spare_lines: Sequence[str], random: Random) -> str:
    words = list(_WORD.finditer(text))
    if not words or random.random() < 0.25:
        return "\n".join(mutate_list(text.split("\n"), spare_lines, random))
    word = random.choice(words)
    value = random.choice(words)[0] if random.random() < 0.3 else random.choice(AWKWARD_VALUES)
    return text[: word.start()] + value + text[word.end() :]
