"""What is kept for each measured group, and for each maker in it. Starting again makes new ones."""

from quotepit.engine.model.listing import Group
from quotepit.engine.specs import Obligations


class MakerMeter:
    def __init__(self, name: str) -> None:
        self.name = name


class GroupMeter:
    def __init__(self, group: Group, obligations: Obligations, now_ns: int) -> None:
        self.group, self.obligations, self.since_ns = group, obligations, now_ns
        self.makers: dict[str, MakerMeter] = {}

    def maker(self, name: str) -> MakerMeter:
        """Added if it is new."""
        if name not in self.makers:
            self.makers[name] = MakerMeter(name)
        return self.makers[name]
