import pytest

from quotepit.gateway.sail.framing import MAX_FRAME_BYTES, Framer, Malformed, frame

FRAMES = {
    "TK000100000007": b"\x0e\x00\x00\x00TK000100000007\x03 ",
    "TA01FIRM0001QY": b"\x0e\x00\x00\x00TA01FIRM0001QY\x03 ",
    "TA00": b"\x04\x00\x00\x00TA00\x03   ",
    "ZZ\x03": b"\x03\x00\x00\x00ZZ\x03\x03",
    "ZZ\xe9" + "x" * 254: b"\x01\x01\x00\x00ZZ\xe9" + b"x" * 254 + b"\x03  ",
}
GOOD = FRAMES["TA00"]


def feed(data, piece):
    framer = Framer()
    return [item for start in range(0, len(data), piece) for item in framer.feed(data[start : start + piece])]


def test_pads_to_a_multiple_of_four():
    assert {body: frame(body) for body in FRAMES} == FRAMES


def test_a_character_outside_latin_1_keeps_its_one_byte():
    assert frame("ER\N{EURO SIGN}") == b"\x03\x00\x00\x00ER?\x03"


@pytest.mark.parametrize("piece", [1, 3, 7, 1000])
def test_finds_bodies_however_the_stream_is_cut(piece):
    assert feed(b"".join(FRAMES.values()), piece) == list(FRAMES)


@pytest.mark.parametrize("piece", [1, 1000])
@pytest.mark.parametrize(
    ("data", "words", "position", "too_long"),
    [
        (b"\x04\x00\x00\x00TA00X", "ETX", 5, False),
        (b"\x05\x00\x00\x00TA00\x03   ", "counts only the body", 6, False),
        (b"\x04\x00\x00\x00TA00\x03 \x00\x00", "3 spaces", 7, False),
        (b"\x00\x00\x00\x00", "two-letter type", 0, False),
        (b"\x00\x00\x00\x04TA00\x03   ", "big-endian", 0, True),
        (b"8=FIX.4.4\x019=5\x01", "FIX message", 0, True),
        (b"GET / HTTP/1.1\r\n", "HTTP request", 0, True),
        (b"\x16\x03\x01\x02\x00", "TLS", 0, True),
        (b"0004TA00\x03   ", "starts with text", 0, True),
        ((MAX_FRAME_BYTES + 1).to_bytes(4, "little"), f"limit is {MAX_FRAME_BYTES}", 0, True),
    ],
)
def test_names_the_mistake_and_reads_no_further(data, words, position, too_long, piece):
    before, malformed = feed(GOOD + data + GOOD, piece)
    assert before == "TA00"
    assert words in malformed.reason
    assert (malformed.position, malformed.too_long) == (position, too_long)


def test_an_absurd_length_is_refused_without_waiting_for_a_body():
    [malformed] = Framer().feed(b"\xff\xff\xff\xff")
    assert isinstance(malformed, Malformed)
    assert "4294967295" in malformed.reason


def test_a_body_at_the_limit_passes():
    assert feed(frame("x" * MAX_FRAME_BYTES), 1000) == ["x" * MAX_FRAME_BYTES]
