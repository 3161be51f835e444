import _thread
import multiprocessing
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from models import sir

import symseir as ss
from symseir.sweeping import workers

VALUES = {"beta": np.linspace(0.2, 0.6, 200)}
PLAIN = {"times": [10, 60], "method": "rk4", "step": 1, "backend": "python"}
COMPILED = PLAIN | {"backend": "native"}


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_results_do_not_depend_on_the_workers_or_the_chunk():
    ways = [{"workers": 1}, {"workers": 3, "chunk": 100}, {"workers": 2, "chunk": 1}]
    with ThreadPoolExecutor(2) as pool:
        first, *others = (ss.sweep(sir(), VALUES, **COMPILED, **way).values for way in [*ways, {"executor": pool}])
    assert all(np.array_equal(first, other) for other in others)
    assert first == pytest.approx(ss.sweep(sir(), VALUES, **PLAIN).values, rel=1e-11)


def test_a_pool_of_fresh_processes_gives_the_same_numbers():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        swept = ss.sweep(sir(), VALUES, executor=pool, chunk=60, **COMPILED)
    assert np.array_equal(swept.values, ss.sweep(sir(), VALUES, **COMPILED).values)
    with pytest.raises(ss.RunError, match="the executor failed"):
        ss.sweep(sir(), VALUES, executor=pool, **PLAIN)


def test_only_a_few_chunks_are_in_hand_at_once():
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *given):
            self.submitted += 1
            return super().submit(*given)

    with Counting(2) as pool:
        for taken, _ in enumerate(ss.sweep(sir(), VALUES, executor=pool, chunk=10, stream=True, **PLAIN)):
            assert pool.submitted <= taken + 4
    assert pool.submitted == 20


def test_ctrl_c_halts_the_threads_and_waits_for_them(monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores Ctrl-C
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    finished = threading.Event()

    def busy(job, values, halt):
        if values[0, 0] == VALUES["beta"][0]:
            _thread.interrupt_main()
        for _ in range(6000):
            if halt[0]:
                return finished.set()
            time.sleep(0.01)

    monkeypatch.setattr(workers, "run_chunk", busy)
    with pytest.raises(KeyboardInterrupt):
        ss.sweep(sir(), VALUES, workers=2, chunk=100, **COMPILED)
    assert finished.is_set()


def test_a_quick_sweep_prints_nothing(capsys):
    ss.sweep(sir(), VALUES, **PLAIN)
    assert capsys.readouterr() == ("", "")


def test_the_command_takes_a_schedulers_address(client, cli):
    words = ["sweep", "sir", "--vary", "beta=0.2:0.6:5", "--backend", "python"]
    before = client.cluster.scheduler.n_tasks
    assert cli(*words, "--scheduler", client.scheduler.address) == cli(*words)
    assert client.cluster.scheduler.n_tasks > before


def test_nothing_is_lost_when_a_dask_worker_is_killed_midway(client):
    import psutil  # which Dask depends on

    victim = psutil.Process(client.cluster.workers[0].pid)
    parts = []
    for part in ss.sweep(sir(), VALUES, executor=client, chunk=5, stream=True, **PLAIN):
        parts.append(part.values)
        if len(parts) == 10:
            victim.kill()
    assert np.array_equal(np.concatenate(parts), ss.sweep(sir(), VALUES, **PLAIN).values)
    assert not victim.is_running() or victim.status() == psutil.STATUS_ZOMBIE
