import pytest


@pytest.fixture(autouse=True)
def no_errors(monkeypatch):
    """The venue would log an error of its own and go on."""

    def fail(counters, error, where):
        raise error

    monkeypatch.setattr("quotepit.gateway.core.counters.Counters.report_error", fail)
