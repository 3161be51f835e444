"""How a result is shown."""

import numpy as np
from matplotlib.figure import Figure

import symseir as ss


def test_the_plot_shows_the_control_and_both_runs(vaccination):
    top, panel = ss.plot.control(vaccination, "I").axes
    np.testing.assert_array_equal(top.lines[0].get_ydata(), vaccination.controls["u"])
    curves = [line.get_ydata() for line in panel.lines]
    np.testing.assert_array_equal(curves, [vaccination.states_without["I"], vaccination.states["I"]])
    ax = Figure().add_subplot()
    assert ss.plot.control(vaccination, ["E", "I"], ax=ax).axes == [ax]
    assert len(ax.lines) == 4


def test_a_notebook_and_a_page_show_the_derivation(vaccination, tmp_path):
    assert "adjoint equations" in vaccination._repr_html_()
    assert "adjoint equations" in ss.report(vaccination, tmp_path / "u.html").read_text("utf-8")
