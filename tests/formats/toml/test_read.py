from pathlib import Path

import pytest

import symseir as ss
from symseir import examples

SEIR = """\
name = "seir"
flows = [
  "S -> E : beta*S*I/N",
  "E -> I : sigma*E",
  "I -> R : gamma*I",
]

[compartments]
S = 990
E = 0
I = 10
R = 0

[parameters]
beta = 0.4
sigma = 0.2
gamma = "1/7"

[definitions]
N = "S + E + I + R"

[time]
end = 20
step = 0.5
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8"):
        Path("seir.toml").write_bytes(text.encode(encoding))
        return ss.load("seir.toml")

    return load


def test_an_error_shows_the_line_and_suggests_a_name(load):
    with pytest.raises(ss.InputError) as refusal:
        load(SEIR.replace("gamma*I", "gama*I"))
    assert str(refusal.value) == (
        "seir.toml:5: unknown name 'gama' in the rate of I -> R\n"
        '  5 |   "I -> R : gama*I",\n'
        "    |             ^^^^\n"
        "Did you mean 'gamma'? New names go under [parameters]."
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "complaint"),
    [
        ("E -> I", "E -> J", 4, "unknown compartment 'J'"),
        ("E -> I : sigma*E", "E -> I", 4, "no rate"),
        ("E -> I :", "E, I :", 4, "no arrow"),
        ("E -> I :", "S -> E -> I :", 4, "more than one arrow"),
        ("E -> I :", "E <-> I :", 4, "two flows"),
        ("E -> I :", "E -> I,", 4, "no colon"),
        ("sigma*E", "sigma*E(t - 5)", 4, "Delays are not supported"),
        ("sigma*E", "sigma*E*(t > 1 & t < 3)", 4, "Write and"),
        ("sigma*E", "sigma*E*(t%7 < 5)", 4, "write mod"),
        ("step = 0.5", "step = 0.5\n[events]\nat = 1", 25, "two brackets"),
        ("step = 0.5", "step = 0.5\n[[events]]\nat = 0\nevery = 1e-9\nset = { beta = 0 }", 27, "limit"),
        ("E -> I", "E -> E", 4, "both sides"),
        ('sigma*E",', 'sigma*E"', 5, "comma missing"),
        ("E = 0", "E = 0\nE = 1", 11, "declared twice"),
        ("sigma = 0.2", "sigma = 0.2\nS = 1", 17, "declared twice"),
        ("sigma = 0.2", "sigma = nan", 16, "not a finite"),
        ("sigma = 0.2", "sigma = inf", 16, "not a finite"),
        ("sigma = 0.2", "sigma = true", 16, "true or false"),
        ("sigma = 0.2", "sigma = [1, 2]", 16, "a list"),
        ("sigma = 0.2", "sigma = 2020-01-01", 16, "no calendar"),
        ("sigma = 0.2", "sigma = 1/5", 16, "in quotes"),
        ("sigma = 0.2", "sigma = 0,2", 16, "with a point"),
        ("sigma = 0.2", 'sigma = "9**9**9"', 16, "limit"),
        ("sigma = 0.2", "sigma = 0.2\nt = 1", 17, "is time"),
        ("sigma = 0.2", 'sigma = 0.2\n"a b" = 1', 17, "cannot be a name"),
        ("I = 10", "I = -10", 11, "negative"),
        ('"S + E + I + R"', '"M"\nM = "2*N"', 20, "cycle of definitions"),
        ("step = 0.5", "step = 0", 24, "must be positive"),
        ("end = 20", "end = -1", 23, "after the start"),
        ("end = 20", "ned = 20", 23, "Did you mean 'end'"),
        ("[parameters]", "[paramters]", 14, "Did you mean 'parameters'"),
        ("step = 0.5", 'step = 0.5\nflows = ["S -> R : S"]', 25, "above the first"),
        ("R = 0\n", 'R = 0\ninfected = ["I"]\n', 13, "above the first"),
        ('name = "seir"', "format = 2", 1, "format 2"),
        ('name = "seir"', 'infected = ["J"]', 1, "not a compartment"),
        ('name = "seir"', 'new_infections = ["S -> I"]', 1, "no flow S -> I"),
        ("step = 0.5", 'step = 0.5\n[counters]\nc = "S -> R"', 26, "no flow"),
        ("step = 0.5", 'step = 0.5\n[equations]\nS = "0"', 25, "both flows and equations"),
        (
            "step = 0.5",
            "step = 0.5\n[[events]]\nat = 1\nset = { beta = 0 }\n[[events]]\nat = 2\nset = { bta = 0 }",
            30,
            "'beta'",
        ),
        ("step = 0.5", "step = 0.5\n[[events]]\nset = { beta = 0 }", 25, "either `at` or `when`"),
        ("step = 0.5", 'step = 0.5\n[[events]]\nat = "I"\nset = { beta = 0 }', 26, "not a constant"),
        ("step = 0.5", "step = 0.5\n[[events]]\nat = 1\nset = { N = 0 }", 27, "other than a compartment"),
    ],
)
def test_mistakes_are_refused_with_their_line(load, old, new, line, complaint):
    with pytest.raises(ss.InputError, match=complaint) as refusal:
        load(SEIR.replace(old, new, 1))
    assert str(refusal.value).startswith(f"seir.toml:{line}: ")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_open_as_people_save_them(load, encoding, newline):
    text = SEIR.replace("sigma", "µ").replace('name = "seir"', 'description = "Côte d’Ivoire"')
    model = load(text.replace("\n", newline), encoding)
    assert (model.description, model.values["µ"] * 5) == ("Côte d’Ivoire", 1)


def test_text_in_another_code_page_is_warned_of(load):
    with pytest.warns(ss.SymseirWarning, match="Save it as UTF-8"):
        load(SEIR.replace('name = "seir"', 'description = "Грипп"'), "cp1251")


def test_pasted_signs_and_greek_keys_are_understood(load):
    pasted = SEIR.replace("beta*S*I", "β·S·I").replace("beta =", "β\u00a0=").replace("->", "→")
    pasted = pasted.replace('"1/7"', "“2/7 − 1/7”")
    assert ss.simulate(load(pasted)).values.tolist() == ss.simulate(load(SEIR)).values.tolist()


def test_an_empty_sbml_file_is_called_empty(tmp_path):
    (tmp_path / "empty.xml").write_text("")
    with pytest.raises(ss.InputError, match=r"the file is empty\Z"):
        ss.load(tmp_path / "empty.xml")


def test_values_are_optional_until_numbers_are_needed(load):
    model = load('flows = ["S -> I : beta*S*I"]\ncompartments = ["S", "I"]\nparameters = ["beta"]')
    assert (model.name, str(model.odes["I"])) == ("seir", "I*S*beta")
    with pytest.raises(ss.InputError, match="no value for S, I, beta"):
        ss.simulate(model, end=1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("#" * 9_000_000, "limit of 8 MB"),
        ("a = " + "[" * 5000, "nested"),
        ("", "the file is empty"),
        ("a\0\1\2b=cdefgh", "not a text"),
    ],
    ids=["large", "deep", "empty", "binary"],
)
def test_files_that_are_no_models_are_refused(load, text, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        load(text)


def test_a_misspelt_bundled_name_gets_a_suggestion():
    with pytest.raises(ss.InputError, match="Did you mean 'jiao'"):
        ss.load("jioa")


@pytest.mark.parametrize("name", examples.names())
def test_every_bundled_model_runs_to_its_end(name):
    model = ss.load(name)
    assert ss.simulate(model).t[-1] == model.time.end


def test_a_file_in_format_1_keeps_its_meaning():
    """The file uses every key of format 1, and must never be edited: stored files open in every release."""
    model = ss.load(Path(__file__).with_name("format_1.toml"))
    run = ss.simulate(model, every=20, method="dop853", rtol=1e-12)
    assert run.names[:2] + run.names[-4:] == (
        "S[child]",
        "S[adult]",
        "cases[child]",
        "cases[adult]",
        "N[child]",
        "N[adult]",
    )
    assert ss.verify(model, "rk4").passed
    assert run.parameter("q").tolist() == pytest.approx([0.05, 0.04, 0.02, 0.02])
    assert (run["S"] + run["I"] + run["R"]).tolist() == pytest.approx([10_000] * 4)
