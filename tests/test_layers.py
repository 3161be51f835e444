"""Imports point one way: between the packages, and between the parts of each package."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "symseir"
LAYERS = [
    "version errors progress display templating examples",
    "files",
    "model",
    "formats methods typeset",
    "codegen diagram",
    "simulation",
    "analysis",
    "proofs generation",
    "verification sweeping sampling fitting controlling",
    "plot",
    "reporting",
    "cli",
    "__init__ __main__",
]


def exists(parts):
    path = PACKAGE.joinpath(*parts)
    return path.name in {entry.stem for entry in path.parent.glob("*")}


def imports():
    """Pairs of the importing and the imported module, each as its path. Imports for type checking count too."""
    for file in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "symseir":
                module = tuple(node.module.split(".")[1:])
                for alias in node.names:
                    target = (*module, alias.name) if exists((*module, alias.name)) else module
                    yield file.relative_to(PACKAGE).with_suffix("").parts, target


def test_packages_import_only_from_their_own_layer_or_a_lower_one():
    level = {name: height for height, names in enumerate(LAYERS) for name in names.split()}
    upward = {(source[0], target[0]) for source, target in imports() if level[target[0]] > level[source[0]]}
    assert upward == set()


def test_the_parts_of_every_package_form_no_cycle():
    graphs = defaultdict(lambda: defaultdict(set))
    for source, target in imports():
        depth = next((i for i, (a, b) in enumerate(zip(source, target, strict=False)) if a != b), None)
        if depth is not None:
            graphs[source[:depth]][source[depth]].add(target[depth])
    cycles = {}
    for package, graph in graphs.items():
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            cycles[".".join(package)] = error.args[1]
    assert ("analysis",) in graphs
    assert cycles == {}
