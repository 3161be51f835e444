from pathlib import Path

import pytest
from models import METHODS

import symseir as ss


@pytest.mark.parametrize("name", ["meningitis", "covid_sir", "jiao", "rubella", "dengue"])
def test_the_committed_solvers_are_current(name):
    model, folder = ss.load(name), Path(__file__).parents[2] / "generated" / name
    stale = [method for method in METHODS if (folder / f"{method}.py").read_text("utf-8") != ss.generate(model, method)]
    assert not stale, f"run `symseir build {name}` in the project's folder"


@pytest.mark.parametrize(("language", "suffix"), [("matlab", "m"), ("r", "R"), ("c", "c")])
def test_the_committed_solvers_in_other_languages_are_current(language, suffix):
    model, folder = ss.load("jiao"), Path(__file__).parents[2] / "generated" / "jiao"
    for method in METHODS:
        text = (folder / f"jiao_{method}.{suffix}").read_text("utf-8")
        assert text == ss.generate(model, method, language=language), f"run `symseir build jiao --language {language}`"
