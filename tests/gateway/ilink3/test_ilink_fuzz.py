"""A short, seeded run of the fuzzer's target."""

from pathlib import Path
from random import Random


def test_mutated_sessions_get_sound_replies_and_raise_nothing(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "scripts")
    from fuzzing.ilink_frames import TARGET

    random = Random(1)
    for seed in TARGET.seeds:
        text = seed.decode()
        for _ in range(6):
            text = TARGET.mutate(text, random)
        TARGET.check(text.encode("latin-1"), tmp_path)
