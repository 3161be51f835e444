"""Which members a sweep has, and what can be asked of its result."""

import numpy as np
import pandas
import pytest
from models import by_age, sir
from scipy import stats

import symseir as ss

QUICK = {"method": "euler", "step": 1, "end": 3, "backend": "python"}
RANGES = {"beta": (0.2, 0.6), "gamma": (0.05, 0.15), "I": (1, 20)}


def members(swept):
    return np.column_stack(list(swept.parameters.values())).tolist()


def test_a_grid_has_every_combination_with_the_last_name_fastest():
    swept = ss.sweep(sir(), {"beta": [0.2, 0.3], "I": [1, 2, 3]}, times=[0], chunk=4, **QUICK)
    assert members(swept) == [[0.2, 1], [0.2, 2], [0.2, 3], [0.3, 1], [0.3, 2], [0.3, 3]]
    assert swept["I"].tolist() == [[1], [2], [3]] * 2


def test_parameter_sets_come_from_lists_rows_frames_and_files(tmp_path):
    frame = pandas.DataFrame({"beta": [0.2, 0.3], "I": [1, 2]})
    frame.to_csv(tmp_path / "indexed.csv")
    (tmp_path / "excel.csv").write_text("beta;I\r\n0,2;1\r\n0,3;2\r\n", "utf-16", newline="")
    for values in (frame, frame.to_dict("records"), tmp_path / "indexed.csv", str(tmp_path / "excel.csv")):
        assert members(ss.sweep(sir(), values, **QUICK)) == [[0.2, 1], [0.3, 2]]
    assert members(ss.sweep(sir(), frame.to_dict("list"), paired=True, **QUICK)) == [[0.2, 1], [0.3, 2]]


@pytest.mark.parametrize("sampling", ["sobol", "lhs"])
def test_a_sample_fills_each_range_evenly_and_depends_only_on_its_seed(sampling):
    swept, in_parts, other = (
        ss.sweep(sir(), RANGES, samples=64, sampling=sampling, **QUICK, **more)
        for more in ({}, {"chunk": 5}, {"seed": 1})
    )
    for name, ends in RANGES.items():
        assert np.histogram(swept.parameters[name], 64, ends)[0].tolist() == [1] * 64
    assert members(swept) == members(in_parts) != members(other)


def test_each_member_has_its_r0():
    swept = ss.sweep(sir(), RANGES, samples=8, r0=True, parameters={"R": 5}, **QUICK)
    for values, found in zip(members(swept), swept.r0, strict=True):
        assert found == pytest.approx(ss.r0(sir().with_values(dict(zip(RANGES, values, strict=True)), R=5)).value)


def test_bands_are_quantiles_over_members():
    swept = ss.sweep(sir(), {"I": np.arange(101)}, times=[0, 3], **QUICK)
    assert swept.quantiles("I")[:, 0].tolist() == [2.5, 25, 50, 75, 97.5]
    assert swept.quantiles("I", [0, 1])[:, 1].tolist() == swept["I"][[0, -1], 1].tolist()


def test_partial_rank_correlations_match_the_inverse_of_spearmans_matrix():
    swept = ss.sweep(sir(), RANGES, samples=64, backend="python")
    inverse = np.linalg.inv(stats.spearmanr(np.column_stack([members(swept), swept.peak("I")])).statistic)
    expected = -inverse[-1, :-1] / np.sqrt(np.diag(inverse)[:-1] * inverse[-1, -1])
    assert list(swept.prcc(swept.peak("I")).values()) == pytest.approx(expected)
    assert np.isnan(list(swept.prcc(np.ones(64)).values())).all()
    assert swept.prcc(swept.parameters["I"] ** 3) == pytest.approx(
        {"beta": np.nan, "gamma": np.nan, "I": 1}, nan_ok=True
    )
    with pytest.raises(ss.InputError, match="at least 5 runs"):
        swept.prcc(np.full(64, np.nan))


def test_a_grouped_name_is_summed_only_when_all_its_members_were_kept():
    whole, total, part = (ss.sweep(by_age(2), {"q": [0.03]}, every=1, columns=c, **QUICK) for c in (None, "I", "I[1]"))
    assert whole["I"] == pytest.approx(total["I"])
    assert whole.final("I") == pytest.approx(total["I"][:, -1])
    with pytest.raises(KeyError, match="no trajectory of 'I'"):
        part["I"]
    with pytest.raises(ss.InputError, match="summaries=True"):
        whole.peak("I")


def test_tables_keep_apart_names_that_would_clash():
    model = sir(parameters={"beta": "R0*gamma", "R0": 2})
    swept = ss.sweep(model, {"R0": [2, 3], "I": [4]}, times=[0, 3], columns="I", summaries=True, r0=True, **QUICK)
    frame = swept.to_pandas()
    assert " ".join(frame) == "member R0 initial_I R0_ peak_I peak_time_I final_I t I failure"
    assert frame[["member", "t"]].to_numpy().tolist() == [[0, 0], [0, 3], [1, 0], [1, 3]]
    assert frame["I"].tolist() == swept["I"].ravel().tolist()
    assert repr(swept) == "<Sweep of sir over R0, I: 2 runs; I at 2 times; summaries of I>"


def test_the_series_of_one_member_is_varied_by_its_own_name():
    series = {"times": [0, 1], "values": {"young": [0, 1], "old": [1, 2]}}
    groups = {"age": ["young", "old"]}
    model = ss.Model(
        flows=["-> V[a] : nu[a]"], groups=groups, compartments={"V[age]": 0}, parameters={"nu[age]": series}
    )
    with pytest.raises(ss.InputError, match="vary nu_young"):
        ss.sweep(model, {"nu[young]": [1, 2]}, end=2)
