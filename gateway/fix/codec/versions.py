"""What differs between the FIX versions that the venue speaks."""

from dataclasses import dataclass
from typing import Final

ADMIN_TYPES: Final = frozenset("012345A")
FIX50SP2_APPL_VER_ID: Final = "9"


@dataclass(frozen=True, slots=True)
class Version:
    name: str
    begin_string: str
    # 42, 44 or 50, so that "from 4.4 on" is a comparison.
    level: int


VERSIONS: Final = (
    Version("4.2", "FIX.4.2", 42),
    Version("4.4", "FIX.4.4", 44),
    Version("5.0SP2", "FIXT.1.1", 50),
)
BY_BEGIN_STRING: Final = {version.begin_string: version for version in VERSIONS}
BY_NAME: Final = {version.name: version for version in VERSIONS}


def version_named(text: str) -> Version:
    """Takes "4.4", "FIX.4.4", "5.0 SP2", "FIXT.1.1" and the like."""
    plain = text.upper().replace(" ", "")
    version = BY_BEGIN_STRING.get(plain) or BY_NAME.get(plain.removeprefix("FIX").removeprefix("."))
    if version is None:
        raise ValueError(f"unknown FIX version {text!r}; use one of {', '.join(BY_NAME)}")
    return version
