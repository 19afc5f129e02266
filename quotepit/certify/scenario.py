"""A scenario: steps in order, each of which passes with a reason or raises."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from quotepit.certify.stage import Stage


class Step(NamedTuple):
    name: str
    awaits: str
    judge: Callable[[], Awaitable[str]]


class Scenario(ABC):
    """An instance is played once: its steps pass on what they saw through its attributes."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage

    @abstractmethod
    def steps(self) -> list[Step]: ...
