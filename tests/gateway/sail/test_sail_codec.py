import random

import pytest

from quotepit.engine.prices import parse_price
from quotepit.gateway.sail.codec import (
    BULK_WIDTHS,
    MAX_BULK_ENTRIES,
    LayoutError,
    decode,
    decode_price,
    encode,
    encode_price,
)
from quotepit.gateway.sail.framing import Framer, frame
from quotepit.gateway.sail.layouts import LAYOUTS, Format

IN = "093000" + "FIRM0001" + "00000007"
IN_FIELDS = {"time": 93000, "trader": "FIRM0001", "sequence": 7}
OUT = "093001" + "00000007" + "000012" + "03"
OUT_FIELDS = {"time": 93001, "sequence": 7, "message_id": 12, "gap_sequence": 3}
ACCOUNT = "ACCOUNT     5OS     " + "desk 4".ljust(50)
ACCOUNT_FIELDS = {"clearing": "ACCOUNT     5OS", "owner": "desk 4"}
SERIES = {"group": "AB", "instrument": "0001"}
TEN_AT_125 = {"quantity": 10, "price": parse_price("1.25")}
LIMITS = "05" + "00000010" + "  " + "00000003" + "00000500" + "00090000" + "00000200" + "00040000"
LIMIT_FIELDS = {
    "max_trades": 5,
    "min_volume": 10,
    "interval": 3,
    "max_volume": 500,
    "max_value": 90000,
    "max_delta_volume": 200,
    "max_delta_value": 40000,
}
TERMS = "00000010" + "2000000125" + " " * 20 + "D" + "20261218"
TERM_FIELDS = {**SERIES, **TEN_AT_125, "price_type": "L", "side": "B", "duration": "D", "date": 20261218}
BULK = "QE" + IN + "AB" + "Q0000001" + "002" + "AB0001B=00102125" + "AB0001S-0005    "

EXAMPLES = [
    (
        "TC" + "A4" + "USER1   " + "secret  " + "    " + "093000" + "      " + "03" + "02" + "NTLA",
        {"protocol": "A4", "user": "USER1", "password": "secret", "time": 93000, "missed_heartbeats": 3}
        | {"entries": [{"message_type": "NT"}, {"message_type": "LA"}]},
    ),
    ("TK000100000007", {"session": "0001", "last_sequence": 7}),
    ("TA01FIRM0001QY", {"entries": [{"trader": "FIRM0001", "cancel_type": "Q", "active": "Y"}]}),
    ("TH00000008000012093000", {"next_sequence": 8, "last_message_id": 12, "time": 93000}),
    ("TO0000000900000008093000", {"received_sequence": 9, "expected_sequence": 8, "time": 93000}),
    (
        "TE" + "QA" + "00000006" + "0014" + "0035" + "why".ljust(100) + "QA09".ljust(100),
        {"received_type": "QA", "last_sequence": 6, "error_code": 14, "position": 35}
        | {"text": "why", "sample": "QA09"},
    ),
    ("TDUSER1   0001", {"user": "USER1", "session": "0001"}),
    ("TT000100000007160000", {"session": "0001", "last_sequence": 7, "time": 160000}),
    ("BD" + IN + "AB" + ACCOUNT, {**IN_FIELDS, "group": "AB", **ACCOUNT_FIELDS}),
    ("BD" + IN + "AB" + ACCOUNT + LIMITS, {**IN_FIELDS, "group": "AB", **ACCOUNT_FIELDS, **LIMIT_FIELDS}),
    (
        "BD" + IN + "AB" + ACCOUNT + LIMITS + "WASH".ljust(28),
        {**IN_FIELDS, "group": "AB", **ACCOUNT_FIELDS, **LIMIT_FIELDS, "anti_wash_id": "WASH"},
    ),
    (
        "KD" + OUT + "ABFIRM0001Q0000001",
        {**OUT_FIELDS, "group": "AB", "trader": "FIRM0001", "quote_id": "Q0000001"},
    ),
    (
        BULK,
        {**IN_FIELDS, "group": "AB", "quote_id": "Q0000001"}
        | {
            "entries": [
                {**SERIES, "side": "B", "quantity_sign": "=", **TEN_AT_125},
                {**SERIES, "side": "S", "quantity_sign": "-", "quantity": 5, "price": None},
            ]
        },
    ),
    (
        "LA" + OUT + "ABQ0000001" + "001" + "002" + "0101",
        {
            **OUT_FIELDS,
            "group": "AB",
            "quote_id": "Q0000001",
            "entries": [{"position": 2, "error_code": 101}],
        },
    ),
    ("LA" + OUT + "ABQ0000001000", {**OUT_FIELDS, "group": "AB", "quote_id": "Q0000001", "entries": []}),
    ("RP" + IN + "ABA", {**IN_FIELDS, "group": "AB", "protection_type": "A"}),
    ("GC" + IN + "ABQ", {**IN_FIELDS, "group": "AB", "cancel_type": "Q"}),
    ("KG" + OUT + "ABFIRM0001Q", {**OUT_FIELDS, "group": "AB", "trader": "FIRM0001", "cancel_type": "Q"}),
    ("GZ" + IN + " " * 6 + "A" + " " * 8, {**IN_FIELDS, "cancel_type": "A"}),
    ("KO" + OUT + "FIRM0001RP", {**OUT_FIELDS, "trader": "FIRM0001", "acknowledged_type": "RP"}),
    ("NP" + OUT + "AB    FIRM0001T", {**OUT_FIELDS, "group": "AB", "trader": "FIRM0001", "reason": "T"}),
    ("ER" + OUT + "0003" + "why".ljust(100), {**OUT_FIELDS, "error_code": 3, "text": "why"}),
    ("NG" + OUT + "ABS", {**OUT_FIELDS, "group": "AB", "state": "S"}),
    ("NI" + OUT + "AB0001R", {**OUT_FIELDS, **SERIES, "state": "R"}),
    (
        "OE" + IN + "AB0001LB" + TERMS + "EXEC " + ACCOUNT,
        {**IN_FIELDS, **TERM_FIELDS, "executing_firm": "EXEC", **ACCOUNT_FIELDS},
    ),
    (
        "OM" + IN + "AB0001LB=" + TERMS + " " * 5 + "00000042" + ACCOUNT + "WASH    I" + " " * 20,
        {**IN_FIELDS, **TERM_FIELDS, "quantity_sign": "=", "order_id": "00000042", **ACCOUNT_FIELDS}
        | {"anti_wash_id": "WASH", "anti_wash_instruction": "I"},
    ),
    ("XE" + IN + "AB000100000042", {**IN_FIELDS, **SERIES, "order_id": "00000042"}),
    (
        "KZ" + OUT + "AB0001FIRM000100000043" + "AS000000102000000125" + ACCOUNT + "00000042" + "000000",
        {**OUT_FIELDS, **SERIES, **TEN_AT_125, **ACCOUNT_FIELDS, "trader": "FIRM0001", "side": "S"}
        | {"order_id": "00000043", "status": "A", "original_order_id": "00000042"},
    ),
    (
        ("NT" + OUT + "AB0001FIRM000100000043" + "S000000102000000125" + "093002" + ACCOUNT)
        + (" LF" + "000000" + "00000009" + " " * 50 + "00000042" + "    "),
        {**OUT_FIELDS, **SERIES, **TEN_AT_125, **ACCOUNT_FIELDS, "trader": "FIRM0001", "side": "S"}
        | {"order_id": "00000043", "trade_time": 93002, "price_type": "L", "trade_type": "F"}
        | {"trade_number": 9, "original_order_id": "00000042"},
    ),
]


@pytest.mark.parametrize(("body", "fields"), EXAMPLES, ids=[body[:2] for body, _ in EXAMPLES])
def test_literal_bodies(body, fields):
    filled = {name: value for name, value in decode(body).items() if value not in (None, "")}
    assert filled == {"type": body[:2], **fields}
    assert encode(body[:2], **fields) == body


def test_a_literal_frame_byte_by_byte():
    data = b"\x33\x00\x00\x00QA093000FIRM000100000007ABQ0000001001AB0001B=102125\x03"
    framer = Framer()
    [body] = [body for byte in data for body in framer.feed(bytes([byte]))]
    assert decode(body)["entries"] == [{**SERIES, "side": "B", "quantity_sign": "=", **TEN_AT_125}]


def test_an_absent_tail_reads_as_blank():
    fields = decode("BD" + IN + "AB" + ACCOUNT)
    assert [fields[name] for name in LIMIT_FIELDS] == [None] * len(LIMIT_FIELDS)
    assert fields["anti_wash_id"] == ""


def test_the_second_letter_of_a_bulk_quote_gives_its_widths():
    assert len(BULK_WIDTHS) == 16
    corners = [BULK_WIDTHS[kind] for kind in ("QA", "QD", "QG", "QM", "QP")]
    assert corners == [(2, 4), (2, 10), (4, 8), (8, 4), (8, 10)]


def random_values(fields, rng):
    makers = {
        Format.TEXT: lambda width: "".join(rng.choices("AB1 \n\xe9", k=width)).rstrip(" "),
        Format.FREE_TEXT: lambda width: "x" * rng.randint(0, width),
        Format.NUMBER: lambda width: rng.choice([None, rng.randrange(10**width)]),
        Format.PRICE: lambda width: (
            rng.randrange(1 - 10 ** (width - 1), 10 ** (width - 1)) * 10 ** rng.randint(0, 9)
        ),
    }
    return {field.name: makers[field.format](field.width) for field in fields if field.format in makers}


@pytest.mark.parametrize("kind", LAYOUTS)
def test_the_longest_form_of_every_message_survives_the_wire(kind):
    rng, layout = random.Random(kind), LAYOUTS[kind]
    fields = random_values(sum(layout.tails, layout.fields), rng)
    if layout.entries:
        fields["entries"] = [random_values(layout.entries.fields, rng) for _ in range(layout.entries.most)]
    [body] = Framer().feed(frame(encode(kind, **fields)))
    assert decode(body) == {"type": kind, **fields}


@pytest.mark.parametrize(
    ("price", "text"),
    [
        ("1.25", "2000000125"),
        ("50", "2000005000"),
        ("50", "0050"),
        ("12.5", "1125"),
        ("0.005", "3005"),
        ("0", "2000"),
        ("-1.25", "C00125"),
        ("-999", "A999"),
        ("0.000000001", "9001"),
    ],
)
def test_prices(price, text):
    assert encode_price(parse_price(price), len(text)) == text
    assert decode_price(text) == parse_price(price)


def test_a_blank_format_is_no_price():
    assert [decode_price("    "), decode_price(" 000")] == [None, None]


@pytest.mark.parametrize("text", ["K125", "2 25", "2-25", "21.5", "21_5", " 125", "2\xb2\xb2\xb2", "2", ""])
def test_bad_prices(text):
    with pytest.raises(ValueError, match="must be a format"):
        decode_price(text)


@pytest.mark.parametrize(
    ("body", "position", "words"),
    [
        ("RP" + IN[:-1] + "x" + "ABA", 17, "sequence: '0000000x' must be 8 digits"),
        ("RP" + IN + "AB", 27, "26 bytes, not 27: it ends at protection_type"),
        ("RP" + IN + "ABAA", 28, "28 bytes, not 27"),
        ("BD" + IN + "AB" + ACCOUNT + "05", 99, "not 96 or 148 or 176: it ends at min_volume"),
        (BULK[:20], 21, "needs 37 before its entries"),
        (BULK[:-16], 54, "count is 2, so QE has 69 bytes"),
        (BULK + " ", 70, "not 70"),
        (BULK[:34] + "000", 35, "1 to 280"),
        (BULK[:34] + "  2" + BULK[37:], 35, "zero-filled"),
        (BULK[:34] + "281" + BULK[37:53] * 281, 35, "1 to 280"),
        (BULK[:-4] + "1.25", 66, "entry 2 price: '1.25'"),
        (BULK[:45] + "+010" + BULK[49:], 46, "entry 1 quantity"),
    ],
)
def test_errors_name_the_field_and_its_position(body, position, words):
    with pytest.raises(LayoutError) as caught:
        decode(body)
    assert words in caught.value.text
    assert (caught.value.position, caught.value.unknown_type) == (position, False)


@pytest.mark.parametrize("body", ["ON" + IN, "T", ""])
def test_an_unknown_type_is_marked(body):
    with pytest.raises(LayoutError) as caught:
        decode(body)
    assert (caught.value.position, caught.value.unknown_type) == (1, True)


def test_free_text_is_cut():
    assert encode("ER", text="x" * 150) == "ER" + " " * 26 + "x" * 100


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("ZZ", {}, "not supported"),
        ("NG", {"status": "S"}, "no field status"),
        ("NG", {"group": "ABC"}, "group: 'ABC' is longer than 2"),
        ("NG", {"gap_sequence": 100}, "from 0 to 99"),
        ("NG", {"sequence": -1}, "sequence: -1"),
        ("NG", {"sequence": 1.5}, "sequence: 1.5"),
        ("QA", {"entries": [{"price": parse_price("10.25")}]}, "10.25 does not fit in 3 digits"),
        ("QA", {"entries": [{"size": 1}]}, "no field size"),
        ("QA", {"entries": [{}] * (MAX_BULK_ENTRIES + 1)}, "1 to 280 entries"),
    ],
)
def test_encoding_refuses_what_does_not_fit(kind, fields, words):
    with pytest.raises(ValueError, match=words):
        encode(kind, **fields)
