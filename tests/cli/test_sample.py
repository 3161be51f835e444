import csv
import io

import numpy as np
import pytest

import symseir as ss

RUNS = ("sample", "sir", "--set", "I=1", "--runs", 50, "--seed", 4)


def column(text, name):
    return [float(row[name] or "nan") for row in csv.DictReader(io.StringIO(text))]


def expected(**options):
    return ss.sample(ss.load("sir").with_values(I=1), 50, seed=4, **options)


def test_each_run_has_a_row_and_the_summary_goes_to_standard_error(cli):
    done, runs = cli(*RUNS, "--major", 100), expected()
    assert done.out.startswith("run,extinction_time,final_size,peak_S,")
    assert column(done.out, "final_size") == runs.final_size.tolist()
    np.testing.assert_array_equal(column(done.out, "extinction_time"), runs.extinction_time)
    assert f"at least 100 new infections in {100 * runs.share_of_outbreaks(100):.1f} %" in done.err
    assert "with the seed 4" in done.err


def test_trajectories_bands_and_sizes(cli, tmp_path):
    assert column(cli(*RUNS, "--every", 40, "--step", 1).out, "I") == expected(every=40, step=1)["I"].ravel().tolist()
    bands = cli(*RUNS, "--every", 40, "--bands", "--plot", "bands.svg").out
    assert column(bands, "R_q50") == np.median(expected(every=40)["R"], axis=0).tolist()
    assert sum(column(cli(*RUNS, "--sizes", "--plot", "sizes.svg").out, "share")) == pytest.approx(1)
    assert {path.name for path in tmp_path.glob("*.svg")} == {"bands.svg", "sizes.svg"}


def test_a_model_in_proportions_is_bad_input(cli):
    done = cli("sample", "sir", "--set", "S=0.99", "--set", "I=0.01")
    assert (done.code, done.out) == (2, "")


def test_the_plots_show_every_run():
    runs = expected(end=100)
    assert 0 < runs.share_extinct < 1
    assert sum(bar.get_height() for bar in ss.plot.final_sizes(runs).axes[0].patches) == pytest.approx(1)
    assert ss.plot.extinction(runs).axes[0].lines[0].get_ydata()[-1] == runs.share_extinct


def test_infected_may_name_members_of_two_groups(cli, tmp_path):
    model = ss.Model(
        "grid",
        ["I[a,b] -> : I[a,b]"],
        groups={"age": ["x", "y"], "place": ["u", "v"]},
        compartments={"I[age,place]": 1},
        time={"end": 5},
    )
    ss.export(model, path=tmp_path / "grid.toml")
    done = cli("sample", tmp_path / "grid.toml", "--runs", 2, "--backend", "python", "--infected", "I[x,u],I[y,v]")
    assert "The infection (I[x,u], I[y,v])" in done.err
