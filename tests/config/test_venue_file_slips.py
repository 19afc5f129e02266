"""Slips that come from pasting a venue file or editing a chain by hand."""

import pytest

from quotepit import ConfigError
from quotepit.config.venue_file import load_venue


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('```toml\nprofile = "cme"\n```\n', "the ``` lines"),
        ('profile =\u00a0"cme"\n', "no-break spaces"),
        ("profile = \u201ccme\u201d\n", "typographic quotes"),
    ],
)
def test_what_pasting_did_to_a_venue_file_is_named(tmp_path, text, cause):
    (tmp_path / "venue.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ConfigError, match=cause):
        load_venue(tmp_path / "venue.toml")


@pytest.mark.parametrize(
    ("code", "cause"),
    [("es", "looks like 'ES'"), ("ES.", "looks like 'ES'"), ("\uff25\uff33", "printable ASCII")],
)
def test_a_slip_in_the_group_column_makes_no_group_of_its_own(tmp_path, code, cause):
    (tmp_path / "chain.csv").write_text(f"symbol,group\nA,ES\nB,{code}\n", encoding="utf-8")
    with pytest.raises(ConfigError, match=f"line 3: .*{cause}"):
        load_venue({"instruments": str(tmp_path / "chain.csv")})
