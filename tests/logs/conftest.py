import pytest

from halfbatch._logs import predictions


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    monkeypatch.setattr(predictions, "_JOBS_PER_RUN", 1e6)
