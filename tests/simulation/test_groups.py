import numpy as np
import pytest
from models import by_age, contacts
from scipy.integrate import solve_ivp
from scipy.stats import gamma

import symseir as ss


@pytest.mark.parametrize("size", [3, 20], ids=["unrolled", "looped"])
@pytest.mark.parametrize("method", ["rkf45", "bdf"])
def test_an_age_structured_model_matches_one_written_by_hand(size, method):
    def rhs(_, y):
        s, i, r = y.reshape(3, size)
        new = 0.03 * s * (contacts(size) @ (i / (s + i + r)))
        return np.concatenate([-new, new - 0.2 * i, 0.2 * i])

    run = ss.simulate(by_age(size), method=method, every=60, rtol=1e-10)
    expected = solve_ivp(rhs, (0, 60), run.values[0], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    assert run.values[-1] == pytest.approx(expected, rel=1e-7)
    assert run["I"][-1] == run.sum_over("age")["I"][-1] == pytest.approx(expected[size : 2 * size].sum())


def test_a_sparse_implicit_run_of_a_large_model_matches_the_explicit_one():
    runs = [ss.simulate(by_age(70), method=method, times=[5], backend="python") for method in ("rkf45", "radau")]
    assert runs[0].values == pytest.approx(runs[1].values, rel=1e-7)


def test_a_looped_model_with_events_and_counters_passes_verification():
    events = [
        {"at": 20.1, "set": {"C[a,b]": "C[a,b]/2"}},
        {"when": "sum(I[a] for a in age) > 200", "move": "S[a] -> R[a] : S[a]/9"},
    ]
    model = by_age(16, "S[a] -> S[a+1] : S[a]/900", events=events, counters={"cases[a]": "S[a] -> I[a]"})
    assert {check.verdict for check in ss.verify(model, "abm").checks} == {"pass"}


@pytest.mark.parametrize("stages", [4, 50])
@pytest.mark.parametrize("form", ["flows", "equations"])
def test_erlang_stages_give_a_gamma_distributed_delay(stages, form):
    declared = {
        "flows": ["E[k] -> E[k+1] : rate*E[k]", "E[last] -> I : rate*E[last]"],
        "equations": {"E[k]": "rate*(E[k-1] - E[k])", "E[1]": "-rate*E[1]", "I": "rate*E[last]"},
    }
    model = ss.Model(
        groups={"stage": stages},
        compartments={"E[stage]": 0, "E[1]": 1, "I": 0},
        parameters={"rate": stages / 5},
        **{form: declared[form]},
    )
    run = ss.simulate(model, times=[4, 5, 7])
    assert run["I"] == pytest.approx(gamma.cdf(run.t, stages, scale=5 / stages), rel=1e-6)


def two_groups(*flows, **keys):
    declared = {
        "groups": {"age": ["0-17", "18+"], "shot": ["no", "yes"]},
        "compartments": {"S[age,shot]": [[10, 20], [30, 40]], "D": 0},
        "parameters": {"m[age]": {"18+": 2, "0-17": 1}},
    }
    return ss.Model("two", list(flows) or ["S[a,v] -> D : m[a]*S[a,v]"], **declared | keys)


def test_several_groups_are_named_summed_and_counted():
    counters = {"young": "S[0-17,v] -> D", "by_shot[v]": "S[a,v] -> D"}
    run = ss.simulate(two_groups(counters=counters), times=[0, 1])
    assert run.names[:4] == ("S[0-17,no]", "S[0-17,yes]", "S[18+,no]", "S[18+,yes]")
    assert run.sum_over("age").names == ("S[no]", "S[yes]", "D", "young", "by_shot[no]", "by_shot[yes]")
    assert run.sum_over("shot").values[0, :2].tolist() == [30, 70]
    gone = 1 - np.exp([-1, -2])
    assert (run["young"][1], run["by_shot[yes]"][1]) == pytest.approx((30 * gone[0], gone @ [20, 40]))
    assert run.to_csv().startswith('t,"S[0-17,no]",')


def test_members_and_whole_families_can_be_overridden():
    run = ss.simulate(two_groups(), times=[1], parameters={"m": 0, "m[18+]": 1, "S[18+,no]": 5})
    assert run.values[0, :4] == pytest.approx([10, 20, 5 / np.e, 40 / np.e])


@pytest.mark.parametrize(
    ("flow", "keys", "complaint"),
    [
        ("S[a,v] -> D : m*S[a,v]", {}, "each member of age"),
        ("S[a] -> D : S[a]", {}, r"declared as S\[age,shot\]"),
        ("S[a,yse] -> D : S[a,yse]", {}, "Did you mean 'yes'"),
        ("S[old,v] -> D : S[old,v]", {}, "'old' is neither a label"),
        ("D -> : D", {"parameters": {"m[age]": 1, "m[kids]": 2}}, "'kids' is neither a label"),
        ("S[a,v] -> D : m[v]*S[a,v]", {}, "runs over shot"),
        ("S[a,v] -> D : m[b]*S[a,v]", {}, "nor an index"),
        ("S[a,v] -> D : m[a+1]*S[a,v]", {}, "past the end"),
        ("S[a,v] -> D : S[a,v]*sum(m[b] for b in ages)", {}, "Did you mean 'age'"),
        ("D -> : D", {"parameters": {"m[age]": [1, 2, 3]}}, "shape 2, but has the shape 3"),
        ("D -> : D", {"parameters": {"m[age,age]": [[1, 2, 3], [1, 2, 3]]}}, "shape 2 x 2, but has the shape 2 x 3"),
        ("D -> : D", {"parameters": {"m[age,age]": [1, 2]}}, "shape 2 x 2, but has the shape 2"),
        ("D -> : D", {"parameters": {"m[age]": {"18+": 1}}}, "no value for 0-17"),
        ("D -> : D", {"groups": {"age": 10**12, "shot": 2}}, "20,000"),
        ("D -> : D", {"groups": {"age": ["a", "a"], "shot": 2}}, "twice"),
    ],
)
def test_mistakes_with_groups_are_refused(flow, keys, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        two_groups(flow, **keys)
