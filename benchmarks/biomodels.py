"""Repeat runs of the published SBML models in the folder `shared` beside the checkout, against libroadrunner."""

from functools import partial
from pathlib import Path

import numpy as np
from contenders import ATOL, TOLERANCES, Contender
from timing import best_times, calibrate, score

import symseir as ss

FOLDER = Path(__file__).parents[2] / "shared" / "sbml"
ERROR = 1e-6  # of each species' largest amount, at 51 times


def _ours(model, times, columns, rtol):
    return lambda: ss.simulate(model, times=times, rtol=rtol).values[:, columns]


def _theirs(runner, times, rtol):
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, ATOL * rtol

    def run():
        runner.resetAll()
        try:
            return runner.simulate(0, times[-1], len(times))
        except RuntimeError:  # at a tolerance that is too loose
            return np.inf

    return run


def biomodels():
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    print(f"\nPublished models: 51 rows, each species to {ERROR:g} of its largest amount")
    print(f"{'':18}{'method':>8}{'steps':>8}{'symseir, us':>13}{'libroadrunner':>15}{'ratio':>8}")
    ratios = []
    for path in sorted(FOLDER.glob("*.xml")):
        reference = path.with_suffix(".reference.csv")
        names = reference.read_text("utf-8").partition("\n")[0].split(",")[1:]
        table = np.loadtxt(reference, delimiter=",", skiprows=1)
        times, exact = np.linspace(0, table[-1, 0], len(table)), table[:, 1:]
        model, runner = ss.load(path), roadrunner.RoadRunner(str(path))
        runner.timeCourseSelections = names
        columns = [ss.simulate(model, times=times).names.index(name) for name in names]

        def error_of(work, exact=exact):
            return np.nan_to_num((np.abs(work() - exact) / (np.abs(exact).max(axis=0) + 1e-3)).max(), nan=np.inf)

        makers = {"symseir": partial(_ours, model, times, columns), "libroadrunner": partial(_theirs, runner, times)}
        entries = [calibrate(Contender(name, TOLERANCES[::2], make), error_of, ERROR) for name, make in makers.items()]
        if all(entries):
            ours, theirs = best_times([entry.work for entry in entries], rounds=8)
            run = ss.simulate(model, times=times, rtol=entries[0].setting)
            ratios.append(theirs / ours)
            print(f"{path.stem:18}{run.method:>8}{run.steps:8}{1e6 * ours:13.0f}{1e6 * theirs:15.0f}{ratios[-1]:8.1f}")
    if ratios:
        score(f"{len(ratios)} published models: median times as fast as libroadrunner", np.median(ratios), at_least=1)
        score("published models: the slowest against libroadrunner", min(ratios), at_least=1 / 3)
