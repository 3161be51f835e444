"""How a result is shown."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import symseir as ss


def test_the_plot_shows_the_control_and_both_runs(vaccination):
    top, panel = ss.plot.control(vaccination, "I").axes
    np.testing.assert_array_equal(top.lines[0].get_ydata(), vaccination.controls["u"])
    curves = [np.interp(vaccination.t, *line.get_data()) for line in panel.lines]
    np.testing.assert_allclose(curves, [vaccination.states_without["I"], vaccination.states["I"]], rtol=1e-5)
    ax = Figure().add_subplot()
    assert ss.plot.control(vaccination, ["E", "I"], ax=ax).axes == [ax]
    assert len(ax.lines) == 4


def test_a_notebook_and_a_page_show_the_derivation(vaccination, tmp_path):
    assert "adjoint equations" in vaccination._repr_html_()
    assert "adjoint equations" in ss.report(vaccination, tmp_path / "u.html").read_text("utf-8")


def test_the_plot_shows_a_peak_that_lies_between_the_nodes(sir):
    best = ss.control(sir(), {"u": (0, 0.8)}, "I + 1e4*u**2", end=2000, starts=1, verify=False)
    peak = 1 - 0.4 + 0.4 * np.log(0.4 / 0.99)  # from the first integral of SIR, with gamma/beta = 0.4
    assert best.states_without["I"].max() < 0.99 * peak
    assert ss.plot.control(best, "I").axes[1].lines[0].get_ydata().max() == pytest.approx(peak, rel=1e-3)


def test_a_paper_gets_whole_subscripts_a_line_for_each_adjoint_and_a_fraction(tmp_path):
    flows = ["S -> I1 : (1 - u/2)*S*I1", "I1 -> : I1/3"]
    model = ss.Model("m", flows, compartments={"S": 0.9, "I1": 0.1}, parameters={"u": 0})
    best = ss.control(model, {"u": (0, 1)}, "I1 + 10*u**2", end=10, starts=1, verify=False)
    text = "".join(ss.report(best, tmp_path / "u.tex").read_text("utf-8").split())
    assert r"\\&+\lambda_{I_{1}}" in text and "}{40}" in text
