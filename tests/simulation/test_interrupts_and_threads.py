import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from models import sir

import symseir as ss

LONG = """
import signal, sys, symseir as ss
signal.signal(signal.SIGINT, signal.default_int_handler)
flows = ["S[a] -> I[a] : (2 + cos(t))*S[a]*sum(I[b]/(1 + (a - b)**2) for b in patch)/1e4", "I[a] -> S[a] : I[a]/5"]
model = ss.Model("long", flows, groups={"patch": 600}, compartments={"S[patch]": 990, "I[patch]": 10})
def work(end):
    return CALL
work(0.01)
print("running", flush=True)
try:
    work(1e4)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize(
    "call",
    [
        "ss.simulate(model, times=[end], method='rk4', step=0.01)",
        "ss.sweep(model, {'I': [1, 2]}, times=[end], method='rk4', step=0.01, workers=1)",
        "ss.sweep(model, {'I': [1, 2]}, times=[end], method='rk4', step=0.01, workers=2, chunk=1)",
    ],
)
def test_ctrl_c_stops_machine_code_that_would_run_for_many_minutes(call):
    with subprocess.Popen(
        [sys.executable, "-c", LONG.replace("CALL", call)], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline() == "running\n"
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "interrupted\n"
            assert process.returncode == 0
        finally:
            process.kill()


@pytest.mark.parametrize("method", [None, "rodas", "lsoda"])
def test_runs_in_several_threads_agree_with_one_thread_and_leave_the_warnings_alone(method):
    model, filters = sir(description=f"threads {method}"), list(warnings.filters)

    def run(beta):
        return ss.simulate(model, parameters={"beta": beta}, method=method, every=10).values

    betas = np.linspace(0.2, 0.6, 24)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, betas))
    assert np.array_equal(together, list(map(run, betas)))
    assert [entry for entry in warnings.filters if entry not in filters and entry[2] is Warning] == []
