import html
import re
import shutil
import subprocess
import xml.etree.ElementTree as ET
from dataclasses import replace

import pytest

import symseir as ss
from symseir.model.model import declaration
from symseir.reporting import _report, outline
from symseir.reporting.document import Formulas, equation, letter
from symseir.reporting.render import latex
from symseir.typeset.expressions import Typesetter
from symseir.verification import verify

NAME = r"<script>alert(1)</script> $5 & 100% \input{x} #1 {a}_^~"
LABELS = ["$a$", "<b>&", "50%_#{^"]
TINY = 'flows = ["X -> : X"]\ncompartments = ["X"]\n'


def odd_model():
    """Awkward text, Greek and accented names, groups, cases, an event and a formula wider than a page."""
    long = " + ".join(f"exp(-{i}*t)/(β + {i})" for i in range(1, 15))
    return ss.Model(
        NAME,
        [
            "S[a] -> Malades[a] : β*S[a]*sum(Malades[b] for b in g)/900",
            "Malades[a] -> Guéris : (γ_1 if t < 2 else 2*γ_1)*Malades[a]",
        ],
        groups={"g": LABELS},
        compartments={"S[g]": 300, "Malades[g]": [1, 2, 0], "Guéris": 0},
        parameters={"β": 0.5, "γ_1": "1/7"},
        definitions={"wide": f"1/({long})", "long": long},
        outputs=["wide", "long"],
        events=[{"at": 3, "set": {"β": "0.4*β"}, "name": "lock$down_"}],
        time={"end": 4},
        description='</p><img src="http://localhost/x"> β ≥ 0 — Ж <!--',
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two models' reports, as pages and as LaTeX. Each is analysed once."""
    folder = tmp_path_factory.mktemp("reports")
    for name, model in (("jiao", ss.load("jiao")), ("odd one", odd_model())):
        subject = _report.analysed(model, None, None, {})
        document = outline.document(subject)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_report, "analysed", lambda *_, subject=subject: subject)
            patch.setattr(outline, "document", lambda _, document=document: document)
            for ending in ("html", "tex"):
                ss.report(model, folder / f"{name}.{ending}")
    return folder


def sections(path):
    page = path.read_text(encoding="utf-8")
    return dict(re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL))


def words(markup):
    return html.unescape(re.sub(r"<svg.*?</svg>|<[^>]*>", "", markup, flags=re.DOTALL))


def test_the_page_holds_the_analysis(folder):
    found = sections(folder / "jiao.html")
    assert [name for name, text in found.items() if "<svg" in text] == [
        *("flows", "elasticities", "bifurcation", "trajectories", "verification")
    ]
    for name, expected in {
        "equations": "dSdt=Λ−β(1−θ1)S",
        "r0": "through\xa0I:",
        "equilibria": "18.9189",
        "elasticities": "0.82973",
        "bifurcation": "is forward",
        "verification": "0 failed",
    }.items():
        assert expected in words(found[name])
    assert "=1.7619" in words(found["r0"])


@pytest.mark.parametrize("name", ["jiao", "odd one"])
def test_formulas_and_pictures_are_well_formed_and_self_contained(folder, name):
    page = (folder / f"{name}.html").read_text(encoding="utf-8")
    for element in re.findall(r"<math.*?</math>|<svg.*?</svg>", page, re.DOTALL):
        ET.fromstring(element)
    ids = re.findall(r' id="([^"]*)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="([^"]*)"', page)) <= {"data:,", *(f"#{x}" for x in ids)}


def test_groups_are_shown_as_declared(folder):
    text = words(sections(folder / "odd one.html")["equations"])
    assert text.count("dt=") == 3 and "∑b" in text


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_finds_no_error_no_request_and_nothing_cut_off(folder):
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    with api.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-first-run", *(f"--disable-{x}" for x in quiet)]
        )
        page, seen = browser.new_page(), []
        page.on("request", lambda request: seen.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: seen.append(what))
        addresses = [(folder / f"{name}.html").as_uri() for name in ("jiao", "odd one")]
        for address in addresses:
            page.goto(address)
            for width in (1280, 360):
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate("document.documentElement.scrollWidth") <= width
                cut = """[...document.querySelectorAll('.scroll')].filter(box => {
                    const frame = box.getBoundingClientRect();
                    return box.scrollHeight > box.clientHeight + 1 || [...box.querySelectorAll('math, svg, table')]
                        .some(part => part.getBoundingClientRect().left < frame.left - 1);
                }).map(box => box.textContent)"""
                assert page.evaluate(cut) == []
        assert page.title() == page.inner_text("h1") == NAME
        assert page.locator("script, img, b").count() == 0
    assert seen == addresses


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
@pytest.mark.parametrize(("name", "expected"), [("jiao", "1.7619"), ("odd one", r"$5&100%\input{x}#1")])
def test_latex_compiles_within_the_margins(folder, name, expected):
    def run(*command):
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout

    log = run("pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "-jobname=out", f"{name}.tex")
    assert "Overfull" not in log and "Warning" not in log
    assert expected in "".join(run("pdftotext", "out.pdf", "-").split())


def test_a_model_without_values_gets_formulas_and_reasons(tmp_path):
    flows = ["-> S : b", "S -> I : beta*S*I", "S -> : mu*S", "I -> : d*I"]
    model = ss.Model("bare", flows, compartments=["S", "I"], parameters=["beta", "b", "mu", "d"])
    found = sections(ss.report(model, tmp_path / "bare.html"))
    assert "ℛ0=βbμd" in words(found["r0"])
    assert all("no value" in words(found[name]) for name in ("trajectories", "verification"))
    assert all(words(text.partition("</h2>")[2]).strip() for text in found.values())


def test_a_failed_solver_is_reported_and_fails_the_command(cli, tmp_path, monkeypatch):
    def spoilt(model, end):
        result = verify(model, "euler", end=end)
        return replace(result, checks=(replace(result.checks[0], verdict="fail", detail="planted"),), ladders=())

    monkeypatch.setattr("symseir.reporting.sections.verification.verify", spoilt)
    (tmp_path / "decay.toml").write_text('flows = ["X -> : X"]\ncompartments = {X = 1}\n')
    assert cli("report", "decay.toml").code == 1
    found = {name: words(text) for name, text in sections(tmp_path / "report.html").items()}
    assert "FAILED" in found["verification"] and "planted" in found["verification"]
    assert 4 < float(re.search(r"no end time, so (\S+) was chosen", found["trajectories"])[1]) < 12
    assert "no ℛ0" in found["elasticities"]


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.html", "<!DOCTYPE"), ("a.tex", "%"), ("a.svg", "<?xml"), ("a.dot", "digraph"), ("a.mmd", "flowchart")],
)
def test_the_ending_chooses_the_format_and_edits_are_kept(cli, tmp_path, name, start):
    (tmp_path / "tiny.toml").write_text(TINY)
    assert [cli("report", "tiny.toml", "-o", name).code for _ in range(2)] == [0, 0]
    path = tmp_path / name
    assert path.read_text(encoding="utf-8").startswith(start)
    path.write_bytes(edited := b" " + path.read_bytes())
    refused = cli("report", "tiny.toml", "-o", name)
    assert refused.code == 2 and "--force" in refused.err and path.read_bytes() == edited
    assert cli("report", "tiny.toml", "-o", name, "--force").code == 0


def test_a_figure_of_the_users_stops_the_whole_write(cli, tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY)
    (tmp_path / "a-figures").mkdir()
    (tmp_path / "a-figures" / "diagram.pdf").write_text("mine")
    assert cli("report", "tiny.toml", "-o", "a.tex").code == 2
    assert not (tmp_path / "a.tex").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [(["-o", "a.docx"], ".html or .tex"), (["--end", "-1"], "after the start"), (["--along", "bta"], "'beta'?")],
)
def test_bad_options_are_refused_before_any_work(cli, tmp_path, options, message):
    result = cli("report", "jiao", *options)
    assert result.code == 2 and message in result.err and not list(tmp_path.iterdir())


def test_a_product_that_is_too_long_for_a_line_may_break_only_at_a_times_sign():
    names = [f"factor{k}" for k in range(30)]
    model = ss.Model("long", [f"X -> : {'*'.join(names)}*X"], compartments=["X"], parameters=names)
    formula = Formulas([equation(letter("x"), Typesetter(declaration(model))(model.flows[0].rate))])
    text = latex._formulas(formula)
    assert (text.count(r"\*"), text.count(r"\allowbreak")) == (30, 0)
