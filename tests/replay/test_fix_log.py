import gzip

import pytest

from quotepit.replay import fix_log
from quotepit.replay.fix_log import MAX_LINE_BYTES, FixLogError, LoggedMessage, UnreadableLine, read_fix_log

BILLENNIUM_NS = 10**9 * 10**9  # 9 September 2001, 01:46:40 UTC


def message(content):
    start = f"8=FIX.4.4\x019={len(content)}\x01" + content.replace("|", "\x01")
    return f"{start}10={sum(start.encode()) % 256:03}\x01".replace("\x01", "|")


def wire(text):
    return text.replace("|", "\x01").encode()


CONTENT = "35=i|34=2|52=20010909-01:46:40.250|58=FIX.4.4|117=(q)|"
QUOTE = message(CONTENT)
UNTIMED = message("35=0|34=3|")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "messages.log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_fix_log(path))

    return read


def test_gives_line_time_frame_and_fields(read):
    [logged] = read(f"Created session\n\n20260101-00:00:00.000000000 : {QUOTE}\n")
    assert (logged.line, logged.time_ns, logged.data) == (3, BILLENNIUM_NS + 250_000_000, wire(QUOTE))
    assert logged.fields[2:4] == [(35, "i"), (34, "2")]


@pytest.mark.parametrize("separator", ["\x01", "|", " | ", "^A", "\\x01", "\\001", "<SOH>", "\u2401"])
def test_separators_also_inside_a_data_field(read, separator):
    nested = message(f"35=n|212={len(QUOTE) + 1}|213={QUOTE}\n|")
    log = f"{nested}\n{QUOTE[:-1]}\n8=FIX.4.4|{CONTENT}\n".replace("|", separator)
    found = [(logged.line, logged.data) for logged in read(log)]
    assert found == [(1, wire(nested)), (3, wire(QUOTE)), (4, wire(QUOTE))]


@pytest.mark.parametrize(
    "line",
    [
        f"<20010909-01:46:40, FIX.4.4:MM1->PIT, outgoing> ({QUOTE})",
        f"<20010909-01:46:40.000, FIX.4.4:MM1->PIT, incoming>\n  ({QUOTE})",
        f"2001/09/09 01:46:40.000001 {QUOTE}",
        f'{{"level": "info", "message": "{QUOTE}", "took": 3}}',
        f"8=FIX.4.4|9=5|{CONTENT}10=999|",
        f"8=FIX.4.4|9=999|{CONTENT}",
        f"8=FIX.4.4|9=|{CONTENT}10=|",
        f"8=FIX.4.4|{CONTENT[:-1]}  ",
        f"out: (8=FIX.4.4|{CONTENT[:-1]})",
    ],
)
def test_loggers_and_edits(read, line):
    assert [logged.data for logged in read(line)] == [wire(QUOTE)]


@pytest.mark.parametrize("between", ["", " ", ") ("])
def test_several_messages_on_a_line(read, between):
    log = between.join([QUOTE, UNTIMED[:-1], QUOTE]) + f"8=FIX.4.4|{CONTENT}" * 2
    assert [logged.data for logged in read(log)] == list(map(wire, [QUOTE, UNTIMED, QUOTE, QUOTE, QUOTE]))


@pytest.mark.parametrize("line_break", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings(read, line_break, encoding, pack):
    log = (QUOTE + line_break * 2).replace("|", "\u2401") * 2
    found = [(logged.line, logged.data) for logged in read(pack(log.encode(encoding)))]
    assert found == [(1, wire(QUOTE)), (3, wire(QUOTE))]


@pytest.mark.parametrize(
    ("prefix", "time_ns"),
    [
        ("20010909-01:46:40 : ", BILLENNIUM_NS),
        ("INFO 2001-09-09 01:46:40,007 [main] ", BILLENNIUM_NS + 7_000_000),
        ("2001-09-08T21:46:40-04:00 ", BILLENNIUM_NS),
        ("2001-13-09 01:46:40 ", None),
        ("20010909-01:46:40\n", None),
    ],
)
def test_the_loggers_time_stands_in_for_sending_time(read, prefix, time_ns):
    assert [logged.time_ns for logged in read(f"{prefix}{UNTIMED} {UNTIMED}")] == [time_ns] * 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("8=FIX.4.49=535=0 and 8=FIX again", "separator"),
        ("8=FIX.4.4|34=2|35=0|", "MsgType(35)"),
        ("8=FIX.4.4|35=0|oops|34=2|", "tag"),
        ("8=FIX.4.4|35=0|95=30|96=ab|10=000|", "data field"),
        (QUOTE[:-10], "cut short"),
        ("8=FIX.4.4|35=0|58=" + "x" * (MAX_LINE_BYTES // 2), "size limit"),
        ("8=FIX.4.4|35=0|58=" + "x" * MAX_LINE_BYTES, "does not end within the limit"),
    ],
    ids=lambda text: text[:24],
)
def test_an_unreadable_line_spoils_no_other(read, line, words):
    before, unreadable, after = read(f"{QUOTE}\n{line}\n{QUOTE}\n")
    assert (type(unreadable), unreadable.line) == (UnreadableLine, 2)
    assert words in unreadable.reason
    assert (before.data, after.data, after.line) == (wire(QUOTE), wire(QUOTE), 3)


@pytest.mark.parametrize("line_break", ["", "\r\n"])
def test_a_log_longer_than_the_window(read, monkeypatch, line_break):
    monkeypatch.setattr(fix_log, "MAX_LINE_BYTES", 100)
    monkeypatch.setattr(fix_log, "_READ_BYTES", 7)
    log = "".join("." * index + line_break + QUOTE for index in range(250))
    found = [(logged.line, logged.data) for logged in read(log)]
    assert found == [(index + 2 if line_break else 1, wire(QUOTE)) for index in range(250)]


def test_a_cut_archive_gives_what_it_holds_and_then_fails(tmp_path):
    path = tmp_path / "cut.gz"
    path.write_bytes(gzip.compress(wire(QUOTE))[:-4])
    log = read_fix_log(path)
    assert isinstance(next(log), LoggedMessage)
    with pytest.raises(FixLogError, match=r"cut\.gz cannot be read"):
        next(log)


def test_a_missing_file(tmp_path):
    with pytest.raises(FixLogError, match="No such file"):
        next(read_fix_log(tmp_path / "absent.log"))
