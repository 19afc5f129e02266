"""The chain reader, as a venue file uses it."""

from pathlib import Path
from random import Random
from typing import Final

from fuzzing.mutations import mutate_text
from fuzzing.target import Target
from fuzzing.venue_files import check_venue

_CHAIN: Final = """symbol,group,kind,strike,reference_price,delta,vega,security_id,expiry
ES Z6 P1115,ES,put,1115,12.5,-0.45,1.125,0002,2026-12-18
ES H7,ES,future,,1150.75,,,1004,2027-03
"""
_SEEDS: Final = (
    _CHAIN,
    _CHAIN.replace(",", ";").replace(".", ","),
    _CHAIN.replace(",", "\t").replace("\n", "\r\n"),
    "sep=:\n" + _CHAIN.replace(",", ":"),
    f'Chain; December\n,,,\n{_CHAIN}"ES, C1",ES,C,"$1,115.00",(2.5),45%,1.2E-3,="0007",18-Dec-2026\n',
    f"{_CHAIN}ES C2,ES,Call,1 115,N/A,,,7,12/18/2026\nES C3,ES,c,5,,,,8,Dec 2026\n",
)


def check(data: bytes, folder: Path) -> None:
    (folder / "chain.csv").write_bytes(data)
    (folder / "venue.toml").write_text('instruments = "chain.csv"\n')
    check_venue(folder / "venue.toml")


def _mutate(text: str, random: Random) -> str:
    return mutate_text(text, "".join(_SEEDS).split("\n"), random)


TARGET: Final = Target([*(seed.encode() for seed in _SEEDS), _CHAIN.encode("utf-16")], check, _mutate)
