from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import symseir as ss
from symseir.plot.save import rendered

JIAO = ss.load("jiao")


@pytest.fixture(scope="module")
def run():
    return ss.simulate(JIAO, every=0.5)


def drawn(figure):
    """The first axes, once matplotlib has set every label."""
    figure.draw_without_rendering()
    ax = figure.axes[0]
    assert ax.get_xlabel() and ax.get_ylabel()
    return ax


def test_trajectories_are_the_run_and_keep_their_colours(run):
    lines = drawn(ss.plot.trajectories(run)).lines
    assert np.array_equal([line.get_ydata() for line in lines], run.values.T)
    (alone,) = ss.plot.trajectories(run, "I").axes[0].lines
    assert alone.get_color() == lines[2].get_color()


def test_many_members_are_drawn_as_totals_and_odd_labels_stay_text():
    labels = ["$a$", "$\N{GREEK SMALL LETTER BETA}^", "50%_{", "a b", "x"]
    model = ss.Model("m", ["S[a] -> I[a] : S[a]"], groups={"g": labels}, compartments={"S[g]": 1, "I[g]": 0})
    run = ss.simulate(model, end=1)
    assert [line.get_ydata()[0] for line in ss.plot.trajectories(run).axes[0].lines] == [5, 0]
    assert len(drawn(ss.plot.trajectories(run, [f"S[{label}]" for label in labels])).lines) == 5


def test_a_plot_leaves_matplotlib_as_it_was_and_shows_itself(run):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 7}):
        before = dict(dict.items(matplotlib.rcParams))
        figure = ss.plot.trajectories(run)
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert figure._repr_png_()[0].startswith(b"\x89PNG")
    assert figure.canvas.manager is None  # pyplot would show it a second time


def test_threads_draw_the_same_pictures_and_never_touch_rcparams(run, monkeypatch):
    def picture(i):
        figure = ss.plot.diagram(ss.load("sis")) if i % 2 else ss.plot.trajectories(run)
        return rendered(figure, "svg" if i % 4 < 2 else "pdf")

    alone, changes, set_item = list(map(picture, range(4))), [], matplotlib.RcParams.__setitem__

    def recorded(settings, key, value):
        changes.extend([key] * (settings is matplotlib.rcParams))
        set_item(settings, key, value)

    monkeypatch.setattr(matplotlib.RcParams, "__setitem__", recorded)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(picture, range(8))) == alone * 2
    assert changes == []
    assert b"/Type3" not in alone[2]


def test_labels_are_drawn_without_tex_whatever_the_user_has_set(run):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 7}):
        figure = ss.plot.trajectories(run)
        ax = drawn(figure)
        assert not any(text.get_usetex() for text in figure.findobj(Text))
    assert (ax.xaxis.label.get_fontsize(), ax.get_xticklabels()[-1].get_fontsize()) == (12, 11)


def test_given_axes_are_drawn_on(run):
    figure = Figure()
    ax = figure.subfigures(1, 2)[1].add_subplot()
    assert ss.plot.phase_plane(run, "S", "I", ax=ax) is figure
    assert np.array_equal(ax.lines[0].get_xydata(), np.column_stack([run["S"], run["I"]]))


def test_elasticity_bars_come_strongest_first_without_zeros():
    result = ss.elasticities(JIAO)
    bars = [bar.get_width() for bar in drawn(ss.plot.elasticities(result)).patches]
    assert bars[0] == result["theta1"] and len(bars) == 8
    assert np.all(np.diff(np.abs(bars)) < 1e-9)


def test_the_map_draws_its_line_where_r0_is_one():
    ax = drawn(ss.plot.r0_map(ss.load("sir"), {"beta": (0.1, 1), "gamma": (0, 0.5)}))
    beta, gamma = ax.collections[1].get_paths()[0].vertices.T
    assert np.allclose(beta, gamma, rtol=2e-3) and np.ptp(beta) > 0.35


@pytest.mark.parametrize("ranges", [{"beta": (0, 1)}, {"beta": (1, 0), "mu": (0, 1)}, {"bta": (0, 1), "mu": (0, 1)}])
def test_bad_ranges_are_refused(ranges):
    with pytest.raises(ss.InputError):
        ss.plot.r0_map(JIAO, ranges)


def test_a_branch_on_which_the_rates_have_no_derivative_is_not_called_stable():
    flows = ["S -> I : b*S*I", "I -> S : 0.2*I + (0.01 if I > 0 else 0)"]
    result = ss.branches(ss.Model("m", flows, compartments={"S": 0.9, "I": 0.1}, parameters={"b": 0.5}), "b")
    (free,) = (branch for branch in result.branches if not branch.endemic)
    assert free.undecided.all()
    assert not free.stable.any()
    assert "undecided" in [text.get_text() for text in ss.plot.bifurcation(result).axes[0].get_legend().get_texts()]


def test_unstable_branches_are_dashed():
    model = ss.load("sis")
    result = ss.branches(model, "beta")
    threshold = result.transcritical_points[0].value
    curves = [line for line in drawn(ss.plot.bifurcation(result)).lines if line.get_label() == "_branch"]
    (dashed,) = [line for line in curves if line.is_dashed()]
    assert not np.any(dashed.get_ydata()) and min(dashed.get_xdata()) > 0.9 * threshold
    assert max(max(line.get_ydata()) for line in curves) > 0
    with pytest.raises(ss.InputError, match="no compartment 'Z'"):
        ss.plot.bifurcation(result, "Z")


@pytest.mark.parametrize("times", [[0, 10, 20], [20]])
def test_bands_surround_the_median(times):
    sweep = ss.sweep(JIAO, {"beta": [0.1, 0.2, 0.3]}, times=times, backend="python")
    ax = drawn(ss.plot.bands(sweep, "I"))
    assert ax.lines[0].get_ydata()[-1] == np.median(sweep["I"][:, -1])
    assert len(ax.collections) + len(ax.patches) == 2


def test_errors_are_drawn_with_the_expected_slope():
    study = ss.convergence(JIAO, "heun", [0.2, 0.1], end=2)
    *errors, guide = drawn(ss.plot.convergence(study)).lines
    assert tuple(errors[0].get_ydata()) == study.absolute["S"]
    assert np.divide(*guide.get_ydata()) == pytest.approx(4)
    euler, rk4 = drawn(ss.plot.comparison(ss.compare(JIAO, ["euler", "rk4"], end=2))).lines
    assert np.all(euler.get_ydata()[1:] > rk4.get_ydata()[1:])


def test_the_wrong_kind_of_result_is_named(run):
    with pytest.raises(ss.InputError, match="the result of simulate"):
        ss.plot.trajectories(JIAO)
    with pytest.raises(ss.InputError, match="one matplotlib Axes"):
        ss.plot.trajectories(run, ax=Figure())


def test_incidence_takes_the_place_of_a_counters_total(run):
    model = ss.Model(flows=["-> X : 2*t"], compartments={"X": 0}, counters={"born": "-> X"})
    size, born = drawn(ss.plot.trajectories(ss.simulate(model, end=6, every=2), incidence=True)).lines
    np.testing.assert_allclose([size.get_ydata(), born.get_ydata()], [[0, 4, 16, 36], [np.nan, 4, 12, 20]])
    assert born.get_label().endswith("per 2 units of time")
    with pytest.warns(ss.SymseirWarning, match="unevenly spaced"):
        ss.plot.trajectories(ss.simulate(model, times=[0, 1, 3]), incidence=True)
    with pytest.raises(ss.InputError, match="needs a counter"):
        ss.plot.trajectories(run, "S", incidence=True)
