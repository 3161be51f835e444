import numpy as np
import pytest
from matplotlib.figure import Figure

import symseir as ss
from symseir.fitting.bands import curves

LINE = ss.Model(flows=["-> x : rate"], compartments={"x": 0}, parameters={"rate": 1})
DATA = {"t": [1, 2, 3, 4, 5], "$y": [9, 22, 28, 43, 48]}


def test_the_plot_shows_the_data_the_fit_and_its_bands():
    result = ss.fit(LINE, DATA, observe={"x": "$y"}, free="rate")
    ax = Figure().add_subplot()
    assert ss.plot.fit(result, ax=ax) is ax.figure
    line, dots = ax.lines
    assert list(dots.get_ydata()) == DATA["$y"] and len(ax.collections) == 2
    np.testing.assert_allclose(line.get_ydata(), result.parameters["rate"].value * line.get_xdata())


def test_the_bands_are_those_of_a_line_through_the_origin():
    (curve,) = curves(ss.fit(LINE, DATA, observe={"x": "$y"}, free="rate"))
    t, y = map(np.array, DATA.values())
    variance = np.sum((y - t * (t @ y) / (t @ t)) ** 2) / 4
    for band, share in ((curve.of_curve, 25 / 55), (curve.of_data, 1 + 25 / 55)):
        assert band[1][-1] - curve.mean[-1] == pytest.approx(2.776445 * np.sqrt(variance * share), rel=1e-5)


def test_a_fit_without_intervals_has_no_band():
    with pytest.warns(ss.SymseirWarning, match="bound"):
        result = ss.fit(LINE, DATA, observe={"x": "$y"}, free={"rate": (0, 5)}, loss="poisson")
    assert not ss.plot.fit(result).axes[0].collections
