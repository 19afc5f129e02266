"""The simulation's makers and takers. They write and read their own messages, and check what they hear."""

from collections import Counter
from decimal import Decimal

from sail_wire import WANTED, SailWire, brief, cut_body, framed, limits
from wire import Wire, cut_message, entry, timestamp

SYMBOLS = {"0001": "ES Z6 C1115", "0002": "ES Z6 C1130"}
VOLUME_LIMIT = 25


class Client:
    def __init__(self, name):
        self.name = name
        self.outgoing = []
        self.wants_to_hang_up = False
        # (symbol, is_buy, quantity, price) for each fill, and each order's acknowledgements.
        self.fills, self.answers = Counter(), Counter()
        self.blocked, self.volume = False, 0

    def note_fill(self, fill, is_quote, at_opening):
        self.fills[fill] += 1
        if is_quote:
            assert not self.blocked, f"{self.name}'s quote traded after its trigger"
            assert at_opening or self.volume < VOLUME_LIMIT, f"{self.name}'s quote traded past its limit"
            self.volume += fill[2]

    def note_quotes_accepted(self):
        if self.blocked:
            self.blocked, self.volume = False, 0

    @staticmethod
    def random_quotes(chance):
        for instrument in chance.sample(list(SYMBOLS), chance.randint(1, 2)):
            bid = chance.randint(47, 52)
            yield (
                instrument,
                f"{chance.randint(1, 12)}@{bid}",
                f"{chance.randint(1, 12)}@{bid + chance.randint(1, 3)}",
            )


class FixTrader(Client):
    wire_name = "fix"

    def __init__(self, name, version):
        super().__init__(name)
        self.wire = Wire(0, name, version)
        self.orders, self.exec_ids = {}, set()
        self.expected = 1

    def on_connect(self):
        self.buffer, self.asked, self.logged_on = b"", False, False
        self.send("35=A|98=0|108=30")

    def send(self, text, number=None):
        self.outgoing.append(self.wire.encode(text, number))

    def act(self, chance):
        if chance.random() < 0.6:
            entries = [
                entry(SYMBOLS[name], bid, offer, "quote") for name, bid, offer in self.random_quotes(chance)
            ]
            reset = "9773=Y|" if self.blocked and chance.random() < 0.6 else ""
            self.send(f"35=i|117=q|301=2|{reset}296=1|302=1|295={len(entries)}|{''.join(entries)}")
            return
        client_id, symbol = self.wire.next_id("o"), chance.choice(list(SYMBOLS.values()))
        order = f"11={client_id}|55={symbol}|54={chance.randint(1, 2)}|38={chance.randint(1, 15)}|40=2"
        order += f"|44={chance.randint(46, 55)}|59={chance.choice('013')}"
        self.send(f"35=D|{order}")
        self.orders[self.wire.number], self.answers[client_id] = order, 0

    def catch_up(self):
        self.send("35=1|112=end")

    def receive(self, data):
        self.buffer += data
        while True:
            message, self.buffer = cut_message(self.buffer)
            if message is None:
                return
            assert message.is_sound and message.type not in ("3", "j", "5"), message
            number = int(message[34])
            self.logged_on |= message.type == "A"
            if message.type == "2":
                self.resend(int(message[7]))
            if number == self.expected:
                self.expected, self.asked = int(message[36]) if message.type == "4" else number + 1, False
                self.read(message)
            elif number < self.expected:
                assert message == "43=Y", f"{self.name} got the used number {number} for a new message"
                if message.type == "4":
                    self.expected = max(self.expected, int(message[36]))
            elif not self.asked and self.logged_on:
                self.asked = True
                self.send(f"35=2|7={self.expected}|16=0")

    def resend(self, first):
        """Orders go again. Stale quotes do not."""
        again = f"43=Y|122={timestamp(plus=-1)}"
        for number in range(first, self.wire.number + 1):
            order = self.orders.get(number)
            self.send(f"35=D|{again}|{order}" if order else f"35=4|{again}|123=Y|36={number + 1}", number)

    def read(self, message):
        if message.type == "8":
            assert message[17] not in self.exec_ids, f"{self.name} got ExecID {message[17]} twice"
            self.exec_ids.add(message[17])
            if 32 in message:
                fill = message[55], message[54] == "1", int(message[32]), Decimal(message[31])
                self.note_fill(fill, message[11] == "quote", 851 not in message)
            elif message[150] in "08":
                self.answers[message[11]] += 1
        elif message == "35=b|297=0":
            self.note_quotes_accepted()
        elif message.type == "b" and "protection triggered on" in "".join(message.all(58)):
            self.blocked = True


class SailMaker(Client):
    wire_name = "sail"

    def __init__(self, name):
        super().__init__(name)
        self.wire = SailWire(0, name, name)
        self.expected = 1

    def on_connect(self):
        self.buffer, self.logged_on = b"", False
        self.outgoing.append(
            framed(f"TCA4{self.name:8}{'':12}093000{self.expected:06}00{len(WANTED) // 2}{WANTED}")
        )

    def send(self, kind, rest):
        self.outgoing.append(framed(self.wire.business(kind, rest)))

    def act(self, chance):
        if not self.wire.quote_ids:
            self.send("BD", f"ES{'':70}{limits()}")
        elif self.blocked and chance.random() < 0.6:
            self.send("RP", "ESA")
        else:
            sides = [
                s
                for name, bid, offer in self.random_quotes(chance)
                for s in (f"{name} B={bid}", f"{name} S={offer}")
            ]
            self.send("QP", self.wire.bulk_body(*sides))

    def catch_up(self):
        self.outgoing.append(framed("TA00"))

    def receive(self, data):
        self.buffer += data
        while not self.wants_to_hang_up:
            body, self.buffer = cut_body(self.buffer)
            if body is None:
                return
            if body.startswith("TK"):
                self.logged_on, self.wire.number = True, int(body[6:14])
            elif not body.startswith("T"):
                assert int(body[16:22]) >= self.expected, f"{self.name} got message {body[16:22]} twice"
                self.wants_to_hang_up = int(body[16:22]) > self.expected or not self.logged_on
                if not self.wants_to_hang_up:
                    self.expected += 1
                    self.read(body)

    def read(self, body):
        kind, *rest = brief(body).split()
        if kind == "KD":
            self.wire.quote_ids[self.name, "ES"] = body[-8:]
        elif kind == "NT":
            quantity, price = rest[2].split("@")
            self.note_fill(
                (SYMBOLS[rest[0]], rest[1] == "B", int(quantity), Decimal(price)), True, body[143] == "O"
            )
        elif kind == "LA" and not any(error.startswith("1:") for error in rest):
            self.note_quotes_accepted()
        elif kind == "NP" and rest[-1] == "T":
            self.blocked = True
