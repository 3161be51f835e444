"""Writes the data and the picture of the second example in docs/fitting.md. No real outbreak lies behind them.

python docs/data/make_counties.py
"""

from pathlib import Path

import numpy as np

import symseir as ss

HERE = Path(__file__).parent
TRUTH = {"Northshire": [0.5, 0.5, 0.16, 0.18, 0.34], "Southshire": [0.4, 0.38, 0.3, 0.2, 0.2]}
DISPERSION, DAYS = 40, 84
REVISED, DUPLICATES = 40, 400  # on this day, so many of Northshire's earlier cases are struck off


def simulate():
    model, random = ss.load(HERE / "county.toml"), np.random.default_rng(2024)
    dates = model.calendar.dates(range(1, DAYS + 1))
    lines = [
        f"# SIMULATED by make_counties.py with k={DISPERSION}. Not real data.",
        "County,Lat,Long," + ",".join(f"{day.month}/{day.day}/{day:%y}" for day in dates),
    ]
    for position, (name, values) in enumerate(TRUTH.items()):
        beta = {"times": model.series["beta"].times, "values": values, "interpolation": "linear"}
        true = ss.Model(
            flows=model.flows,
            compartments=model.compartments,
            parameters={**model.parameters, "beta": beta},
            counters={"cases": "S -> I"},
        )
        mean = np.diff(ss.simulate(true, end=DAYS, every=1)["cases"])
        totals = random.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + mean)).cumsum()
        if name == "Northshire":
            totals[REVISED:] -= totals[REVISED] - totals[REVISED - 1] + DUPLICATES
        lines.append(f"{name},{54.5 - position},-2.5," + ",".join(map(str, totals)))
    (HERE / "counties_simulated.csv").write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def draw():
    options = {"observe": {"cases": "Northshire"}, "cumulative": True, "free": ["beta", "I"], "loss": "negbin"}
    figure = ss.plot.fit(ss.fit(ss.load(HERE / "county.toml"), HERE / "counties_simulated.csv", **options))
    figure.axes[0].set_ylabel("new cases (simulated data)")
    figure.savefig(HERE.parent / "images" / "fit_series.png", dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    simulate()
    draw()
