"""Draws the pictures in this folder: python docs/images/make.py"""

import tomllib
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import symseir as ss

HERE = Path(__file__).parent
PAPER = {
    "font.family": "STIXGeneral",
    "font.size": 12,
    "mathtext.fontset": "stix",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def save(figure, name):
    """With a palette, which makes the file a third of the size."""
    figure.savefig(HERE / name, dpi=130)
    Image.open(HERE / name).convert("RGB").quantize(255, dither=0).save(HERE / name, optimize=True)


def readme():
    seir = ss.load("seir")
    figure = Figure(figsize=(9, 2.7), layout="constrained")
    left, right = figure.subplots(1, 2)
    ss.plot.diagram(seir, ax=left)
    ss.plot.trajectories(ss.simulate(seir, end=120, every=0.5), ax=right)
    right.set(xlabel="Days", ylabel="People")
    save(figure, "readme.png")


def gallery():
    jiao = ss.load("jiao")
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    ss.plot.elasticities(ss.elasticities(jiao), ax=axes[0])
    ss.plot.r0_map(jiao, {"beta": (0.05, 0.4), "theta1": (0, 1)}, ax=axes[1])
    ss.plot.bifurcation(ss.branches(jiao, "theta1"), ax=axes[2])
    sweep = ss.sweep(jiao, {"theta1": np.linspace(0.5, 0.95, 60)}, times=np.linspace(0, 30, 151))
    ss.plot.bands(sweep, ["S", "I"], ax=axes[3])
    save(figure, "plots.png")


def control():
    page = (HERE.parent / "control.md").read_text("utf-8")
    declared = tomllib.loads(page.partition("```toml\n")[2].partition("```")[0])
    best = ss.control(ss.Model("vaccination", **declared), {"u": (0, 0.9)}, "A*I + u**2", end=20)
    save(ss.plot.control(best), "control.png")


if __name__ == "__main__":
    with matplotlib.rc_context(PAPER):
        readme()
        gallery()
    control()
    save(ss.plot.diagram(ss.load("jiao")), "diagram.png")
