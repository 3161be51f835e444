"""Writes the data and the picture of the example in docs/fitting.md. No real outbreak lies behind them.

python docs/data/make_town.py
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

import symseir as ss

HERE = Path(__file__).parent
TRUTH = {"beta": 0.55, "rho": 0.3, "E": 20}
DISPERSION, START, DAYS = 25, date(2024, 1, 7), 90


def simulate():
    run = ss.simulate(ss.load(HERE / "town.toml").with_values(TRUTH), end=DAYS, every=1)
    mean = TRUTH["rho"] * np.diff(run["onsets"])
    counts = np.random.default_rng(2024).negative_binomial(DISPERSION, DISPERSION / (DISPERSION + mean))
    truth = " ".join(f"{name}={value}" for name, value in TRUTH.items())
    lines = [f"# SIMULATED by make_town.py with {truth} k={DISPERSION}. Not real data.", "date,reported"]
    lines += [f"{START + timedelta(day)},{count}" for day, count in enumerate(counts, 1)]
    (HERE / "town_simulated.csv").write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def draw():
    options = {"observe": {"rho*onsets": "reported"}, "free": list(TRUTH), "loss": "negbin"}
    figure = ss.plot.fit(ss.fit(ss.load(HERE / "town.toml"), HERE / "town_simulated.csv", **options))
    figure.axes[0].set_ylabel("reported (simulated data)")
    figure.savefig(HERE.parent / "images" / "fit.png", dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    simulate()
    draw()
