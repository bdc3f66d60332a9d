import pytest


@pytest.fixture(autouse=True)
def offline(site):
    """No test here may reach a real site."""


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """Record the waits between a download's tries, instead of waiting."""
    monkeypatch.setattr("time.sleep", (seconds := []).append)
    return seconds
