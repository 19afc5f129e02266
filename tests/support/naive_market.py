"""The quoting, matching and protection rules at their plainest: one list, searched every time."""

from dataclasses import dataclass
from itertools import count


@dataclass(eq=False)
class Side:
    owner: str
    symbol: str
    is_buy: bool
    price: int
    size: int
    account: str
    match_id: str
    arrived: int
    name: str
    is_quote: bool
    # When it expires, and when that was set.
    end: tuple[int, int] | None = None


class NaiveMarket:
    """One group, whose protection is a volume and an execution limit that only a reset clears."""

    def __init__(self, tick, pro_rata, max_volume, max_executions):
        self.tick, self.pro_rata, self.limits = tick, pro_rata, (max_volume, max_executions)
        self.sides, self.counts, self.blocked, self.events = [], {}, set(), []
        self.clock, self.now = count(), 0

    def depth(self, symbol, is_buy):
        sides = [s for s in self.sides if (s.symbol, s.is_buy) == (symbol, is_buy)]
        prices = sorted({s.price for s in sides}, reverse=is_buy)
        return [(price, sum(s.size for s in sides if s.price == price)) for price in prices]

    def mass_quote(self, owner, entries, account, match_id, action, reset):
        if reset and owner in self.blocked:
            self.blocked.remove(owner)
            self.counts.pop(owner, None)
        start, rejected = len(self.events), []
        for index, (name, symbol, *numbers, expiry) in enumerate(entries):
            given = {True: tuple(numbers[:2]), False: tuple(numbers[2:])}
            named = [size for side in given.values() if side != (None, None) for size in side[1:]]
            only_cancels = named and not any(size != 0 for size in named)
            if owner in self.blocked and not only_cancels:
                rejected.append(index)
                continue
            old = {s.is_buy: s for s in self.sides if s.is_quote and (s.owner, s.symbol) == (owner, symbol)}
            new = {is_buy: self._merged(old.get(is_buy), *given[is_buy]) for is_buy in given}
            if "bad" in new.values() or (new[True] and new[False] and new[True][0] >= new[False][0]):
                rejected.append(index)
                continue
            if only_cancels:
                expiry = None
            elif expiry is not None and expiry <= self.now:
                rejected.append(index)
                continue
            if expiry is None and (None, None) in given.values():
                expiry = next((side.end[0] for side in old.values() if side.end), None)
            fresh = []
            for is_buy, before in ((side, old.get(side)) for side in (True, False)):
                if before is not None:
                    before.name = name
                if given[is_buy] == (None, None):
                    continue
                self._remove(before)
                if new[is_buy]:
                    price, size = new[is_buy]
                    keeps = (
                        before and (price, account) == (before.price, before.account) and size <= before.size
                    )
                    arrived = before.arrived if keeps else next(self.clock)
                    fresh.append(
                        Side(owner, symbol, is_buy, price, size, account, match_id, arrived, name, True)
                    )
            self.sides += fresh
            end = expiry and (expiry, next(self.clock))
            for side in (*old.values(), *fresh):
                side.end = end
            for side in fresh:
                self._match(side, action)
        self.events.insert(start, ("ack", owner, rejected))

    def advance(self, now):
        self.now = now
        due = [side for side in self.sides if side.end and side.end[0] <= now]
        for _, owner, name in sorted({(side.end, side.owner, side.name) for side in due}):
            self.events.append(("expired", owner, name))
        self.sides = [side for side in self.sides if side not in due]

    def order(self, owner, name, symbol, is_buy, size, price, lasts, match_id, action):
        reach = price if price is not None else 10**9 if is_buy else -(10**9)
        order = Side(owner, symbol, is_buy, reach, size, "", match_id, next(self.clock), name, False)
        self.sides.append(order)
        self._match(order, action)
        if order in self.sides and not (lasts and price is not None):
            self._cancel(order)

    def cancel_order(self, name):
        for side in [s for s in self.sides if not s.is_quote and s.name == name]:
            self._cancel(side)

    def cancel_quotes(self, owner):
        self.sides = [s for s in self.sides if not (s.is_quote and s.owner == owner)]

    def _merged(self, resting, price, size):
        if (price, size) == (None, None):
            return resting and (resting.price, resting.size)
        if size == 0:
            return None
        if resting is None and None in (price, size):
            return "bad"
        price, size = resting.price if price is None else price, resting.size if size is None else size
        return "bad" if price <= 0 or price % self.tick else (price, size)

    def _match(self, incoming, action):
        has_traded = False
        while incoming in self.sides:
            opposite = [
                s for s in self.sides if (s.symbol, s.is_buy) == (incoming.symbol, not incoming.is_buy)
            ]
            crossing = [
                s
                for s in opposite
                if (s.price <= incoming.price if incoming.is_buy else s.price >= incoming.price)
            ]
            if not crossing:
                return
            best = (min if incoming.is_buy else max)(s.price for s in crossing)
            level = sorted((s for s in crossing if s.price == best), key=lambda s: s.arrived)
            level = level if self.pro_rata else level[:1]
            if own := [s for s in level if incoming.match_id and s.match_id == incoming.match_id]:
                for side in {"resting": own[:1], "incoming": [incoming], "both": [own[0], incoming]}[action]:
                    self._cancel(side)
                continue
            total = sum(s.size for s in level)
            shares = [min(incoming.size, total) * s.size // total for s in level]
            for index, side in enumerate(level):
                shares[index] += min(min(incoming.size, total) - sum(shares), side.size - shares[index])
            for resting, share in zip(level, shares, strict=True):
                if share and incoming in self.sides:
                    self._trade(incoming, resting, share, has_traded)
                    has_traded = True

    def _trade(self, incoming, resting, size, has_traded):
        for side in (incoming, resting):
            side.size -= size
            self.events.append(("fill", side.owner, side.name, side.is_buy, size, resting.price, side.size))
            if not side.size:
                self._remove(side)
            if side.is_quote:
                volume, executions = self.counts.get(side.owner, (0, 0))
                self.counts[side.owner] = volume + size, executions + (side is resting or not has_traded)
        for side in (resting, incoming):
            reached = side.is_quote and any(
                c >= m for c, m in zip(self.counts[side.owner], self.limits, strict=True)
            )
            if reached and side.owner not in self.blocked:
                self.blocked.add(side.owner)
                self.cancel_quotes(side.owner)
                self.events.append(("trigger", side.owner))

    def _cancel(self, side):
        self._remove(side)
        self.events.append(("cancelled", side.owner, side.name))

    def _remove(self, side):
        self.sides = [each for each in self.sides if each is not side]
