"""Each tuned path reads a message exactly as the general one does, or declines it."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wire import framed

from quotepit.gateway.fix.decode_parts import Reader
from quotepit.gateway.fix.decode_quotes import mass_quote
from quotepit.gateway.fix.framing import checksum
from quotepit.gateway.fix.groups import check_no_repeats
from quotepit.gateway.fix.message import GarbledMessage, InvalidMessage, Message, parse_fields
from quotepit.gateway.fix.outbound import reply_route
from quotepit.gateway.fix.session import FLAT_DECODERS
from quotepit.gateway.fix.tuned import Layouts, split_fields
from quotepit.gateway.fix.versions import BY_NAME
from quotepit.gateway.sail.bulk_quotes import merge_entries, read_pairs
from quotepit.gateway.sail.codec import decode
from quotepit.gateway.sail.layouts import BULK_WIDTHS

VALUES = {
    1: ["acct"], 38: ["5", "10.0"], 40: ["2", "1"], 44: ["50.25", "1"], 48: ["1001", "1002"], 50: ["OP1"], 54: ["1", "2"],
    55: ["ES", "ES", "ES Z6 C1", "X=Y"], 59: ["0", "3"], 60: ["20261225-08:54:42"], 107: ["ES Z6 C1", "ES Z6 C2"],
    132: ["50", "50.25", "49.0000000", "0"], 133: ["51", "5.2E1"], 134: ["100", "0", "7.0"], 135: ["1", "25"],
    167: ["OPT", "OPT", "FUT"], 201: ["0", "1"], 202: ["1115"], 293: ["9"], 301: ["2"], 304: ["2"], 311: ["ES"],
    369: ["0000007", "8"], 537: ["1"], 1028: ["N"], 7928: ["77"], 9771: ["acct1"], 9773: ["Y"], 20000: ["note", "132=1"],
}  # fmt: skip
ODD_VALUES = ["", "[N/A]", "0", "1", "2", "x", "1,5", "0.0000000001", "-1", "ES", "299=a", "y" * 129, "\xe9"]
ODD_TAGS = [*VALUES, 11, 34, 43, 49, 62, 117, 295, 296, 299, 302, 355, 453]


def message_maker(chance):
    """A client: it keeps one layout, and varies the values and the number of entries."""

    def some(tags):
        return chance.sample(tags, chance.randint(0, len(tags)))

    header, body = some([50, 369]), [*some([1, 293, 301, 537, 1028, 7928, 9771, 9773]), 117]
    members = [
        *chance.choice([[55], [55], [55, 107, 167], [48, 55], [107], [55, 201, 202]]),
        *some([132, 133, 134, 135]),
    ]
    members = chance.sample([*members, *some([20000, 60])], k=len(members))
    members += [] if {48, 55, 107} & set(members) else [55]
    chance.shuffle(body)
    cut, set_tags = chance.randint(0, len(body)), some([304, 311])
    flat_type = chance.choice(["i", "i", "i", "D", "G", "S"])
    flat_tags = [11, 41, 117, 55, 54, 38, 40, 44, *some([1, 59, 60, 132, 134, 537, 20000])]

    def fields(tags):
        return [(tag, chance.choice(VALUES.get(tag, [f"id{chance.randrange(99)}"]))) for tag in tags]

    def make():
        head = [
            (35, flat_type),
            (34, chance.randint(1, 999)),
            (49, "MM1"),
            (56, "V"),
            (52, "20261225-08:54:42"),
            *fields(header),
        ]
        if flat_type != "i":
            return head + fields(flat_tags)
        sets = [chance.randint(1, 4) for _ in range(chance.choice([1, 1, 2, 3]))]
        groups = [(296, len(sets))]
        for size in sets:
            groups += [*fields([302, *set_tags]), (295, size), *fields([299, *members] * size)]
        return head + fields(body[:cut]) + groups + fields(body[cut:])

    return make


def spoilt(chance, fields):
    index, other = chance.randrange(1, len(fields)), chance.randrange(1, len(fields))
    tag, value = fields[index]
    how = chance.randrange(5)
    if how == 0:
        fields[index], fields[other] = fields[other], fields[index]
    else:
        odd_tag, odd_value = chance.choice(ODD_TAGS), chance.choice(ODD_VALUES)
        fields[index : index + 1] = [
            [],
            [(tag, odd_value)],
            [(odd_tag, value)],
            [(tag, value), (odd_tag, odd_value)],
        ][how - 1]
    return fields


def generally(data, reader):
    message = Message(parse_fields(data))
    if message.msg_type != "i":
        check_no_repeats(message.fields)
    route = reply_route(message.values)
    return message, FLAT_DECODERS.get(message.msg_type, mass_quote)(message, reader, route), route


@pytest.mark.parametrize("first_seed", range(0, 400, 100))
def test_learnt_layouts_agree_with_simplefix(first_seed):
    tuned = tuned_though_spoilt = 0
    for seed in range(first_seed, first_seed + 100):
        chance = random.Random(seed)
        reader = Reader("MM1", BY_NAME["4.4"], chance.random() < 0.5, {"ES"}, chance.random() < 0.2)
        make, layouts = message_maker(chance), Layouts(reader)
        for _ in range(40):
            is_spoilt = chance.random() < 0.5
            fields = spoilt(chance, make()) if is_spoilt else make()
            data = framed("FIX.4.4", "".join(f"{tag}={value}|" for tag, value in fields))
            step = next(
                filter(None, (layout.read(data.decode("latin-1"), data) for layout in layouts.known)), None
            )
            try:
                message, command, route = generally(data, reader)
            except (InvalidMessage, GarbledMessage):
                assert step is None, (seed, data)
                continue
            assert split_fields(data.decode("latin-1")) in (None, message.fields)
            if step is not None:
                assert (step.command, step.route, step.number) == (command, route, int(message.values[34])), (
                    seed,
                    data,
                )
                assert (message.values[49], message.values.get(43)) == ("MM1", None)
                tuned, tuned_though_spoilt = tuned + 1, tuned_though_spoilt + is_spoilt
            elif message.values.get(49) == "MM1" and message.values.get(34, "").isdigit():
                layouts.learn(message, command, route, FLAT_DECODERS.get(message.msg_type))
    assert tuned > 1200 and tuned_though_spoilt > 50


@settings(derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=8), st.integers(0, 700))
def test_the_checksum_is_the_byte_sum(piece, repeats):
    for data in (piece * repeats, b"\xff" * repeats, b"\x7f" * 3 * repeats):
        assert checksum(data) == sum(data) % 256


def test_sail_pairs_agree_with_the_layout_table():
    chance, tuned = random.Random(1), 0
    for _ in range(4000):
        kind = chance.choice(list(BULK_WIDTHS))
        size_width, price_width = BULK_WIDTHS[kind]
        instruments = [f"ES{chance.randint(1, 40):04}" for _ in range(chance.randint(1, 4))]
        sides = [
            f"{name}{side}={chance.randint(0, 99):0{size_width}}{chance.choice('02A')}{chance.randint(0, 999):0{price_width - 1}}"
            for name in instruments
            for side in "BS"
        ]
        body = f"{kind}093000FIRMTRD100000007ES00000001{len(sides):03}{''.join(sides)}"
        if chance.random() < 0.6:
            at = chance.randrange(len(body))
            body = (
                body[:at]
                + chance.choice(["", " ", "+", "S", "B", "N", "1", "x", "\n", "11"])
                + body[at + 1 :]
            )
        if (bulk := read_pairs(body)) is not None:
            tuned += 1
            plain = merge_entries(decode(body))
            assert [bulk.positions_of(index) for index in range(len(bulk.names))] == plain.positions
            plain.positions, plain.strays = None, tuple(plain.strays)
            assert bulk == plain, body
    assert tuned > 1500
