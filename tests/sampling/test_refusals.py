"""What has no meaning in a random run is refused by name."""

import warnings

import pytest

import symseir as ss


def model_of(flows, start=3, **more):
    with warnings.catch_warnings(action="ignore"):
        return ss.Model("faulty", flows, compartments={"X": start, "Y": 0}, **more)


@pytest.mark.parametrize("step", [None, 0.5])
@pytest.mark.parametrize(
    ("flows", "more", "message"),
    [
        (["-> X : 1", "X -> Y : (2 - t)*X"], {}, r"run 0 at t = 2.*the rate of X -> Y is negative"),
        (["-> Y : 1", "X -> Y : 2"], {}, "X -> Y takes from a compartment that is empty"),
        ([{"changes": {"X": -2, "Y": 1}, "rate": "X"}], {}, "2 X -> Y takes from a compartment that is empty"),
        (["Y -> : Y"], {"events": [{"at": 1, "name": "doses", "move": ["X -> Y : 5"]}]}, "doses makes a compartment"),
        (["-> X : 1/Y"], {}, "undefined"),
    ],
)
def test_both_back_ends_name_the_fault(flows, more, message, step):
    errors = []
    for backend in (None, "python"):
        with pytest.raises(ss.SymseirError, match=message) as error:
            ss.sample(model_of(flows, **more), 4, seed=1, times=[20], step=step, backend=backend)
        errors.append(str(error.value))
    assert errors[0] == errors[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": {"S": 0.99, "I": 0.01}}, r"sir is in proportions \(S = 0.99, I = 0.01\)"),
        ({"initial": {"I": 0.01}, "values": {"S": [100, 0.99]}}, "in proportions"),
        ({"values": {"S": [100, -1]}}, "in run 2, a value is not finite or is out of range"),
        ({"initial": {"S": 1e17}}, r"S starts at 1e\+17"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 2**64}, "seed must be less"),
        ({"step": 0}, "step must be positive"),
        ({"max_jumps": float("nan")}, "max_jumps must be"),
        ({"infected": ["J"]}, "'J'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.sample(ss.load("sir"), 2, **options)


def test_a_reaction_must_move_whole_individuals():
    with pytest.raises(ss.InputError, match="the reaction -> 1/2 X are not constant whole numbers"):
        ss.sample(model_of([{"changes": {"X": 0.5}, "rate": 1}]), end=1)
    batches = model_of([{"changes": {"X": "n"}, "rate": 1}], 0, parameters={"n": 4})
    for n in (4, 7):
        assert set(ss.sample(batches.with_values(n=n), 9, seed=1, times=[3]).final("X") % n) == {0}
    with pytest.raises(ss.InputError, match="n cannot be varied"):
        ss.sample(batches, end=1, values={"n": [1, 2]})


def test_a_run_of_billions_of_jumps_stops_early_and_a_step_makes_it():
    model = ss.load("sir").with_values(S=8e9, I=1e7)
    with pytest.raises(ss.RunError, match=r"at t = \d\..*too many jumps.*\nGive a step"):
        ss.sample(model, 1, times=[160])
    assert ss.sample(model, 1, times=[160], step=0.05).final("R") / 8e9 == pytest.approx(0.94, abs=0.005)


def test_the_peak_of_one_wave_is_not_taken_for_the_rate_of_a_long_run():
    assert ss.sample(ss.load("sir").with_values(S=1e6), 1, seed=1, times=[1e6]).jumps > 1.8e6


def test_there_is_no_extinction_without_infected_compartments():
    runs = ss.sample(model_of(["X -> Y : X"]), 2, end=1)
    with pytest.raises(ss.InputError, match="no infected compartments"):
        _ = runs.extinct
