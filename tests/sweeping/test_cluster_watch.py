from concurrent.futures import Future

import pytest
from models import sir

import symseir as ss
from symseir.sweeping import workers


class Deserted:
    """A Dask client whose only worker goes as soon as it is given work."""

    has_worker = True

    def nthreads(self):
        return {"worker": 1} if self.has_worker else {}

    def submit(self, *arguments, **options):
        self.has_worker = False
        return Future()


def test_a_sweep_whose_workers_have_all_gone_says_so_and_then_stops(monkeypatch):
    monkeypatch.setattr(workers, "WAIT_FOR_WORKERS", 0.0)
    with pytest.warns(ss.SymseirWarning, match="workers have gone"), pytest.raises(ss.RunError, match="none came back"):
        ss.sweep(sir(), {"beta": [0.2, 0.4]}, executor=Deserted(), backend="python")
