"""The shape of the source. Every import counts: those inside functions, and those for type checking."""

import ast
import graphlib
from functools import cache

from support import ROOT

from repliswitch.methods.registry import METHODS
from repliswitch.provenance import imported_names

PACKAGE = ROOT / "src/repliswitch"
SOURCES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path.read_text() for path in PACKAGE.rglob("*.py")
}
# What each part may import, beside itself and the modules at the top of the package that are not listed here.
MAY_IMPORT = {
    "formulas": set(),
    "models": {"formulas"},
    "methods": {"formulas", "models"},
    "measurements": {"models"},
    "sweep": {"models", "methods"},
    "fitting": {"models", "methods", "measurements", "sweep"},
    "plots": set(),
    "pipeline": {"models", "methods", "sweep", "fitting", "plots"},
    "api": {"models", "methods", "measurements", "sweep", "fitting", "plots"},
    "cli": {"models", "methods", "sweep", "fitting", "plots", "api"},
    "__init__": {"api"},
}
SEPARATE = [
    ("methods.replication", "methods.master"),
    ("methods.replication", "methods.sampling"),
    ("methods.master", "methods.replication"),
    ("methods.master", "methods.sampling"),
    ("methods.sampling", "methods.replication"),
    ("methods.sampling", "methods.master"),
]
MAY_NAME_A_METHOD = ("methods.", "sweep.rates", "plots.paper", "plots.beyond_paper", "pipeline.figures")


@cache
def imports(module):
    ours = {name.removeprefix("repliswitch.") for name in imported_names(SOURCES[module])}
    return ours & SOURCES.keys()


def part(module):
    return module.partition(".")[0]


def nodes(kind):
    return [(module, node) for module, node in every_node() if isinstance(node, kind)]


@cache
def every_node():
    return [(module, node) for module, source in SOURCES.items() for node in ast.walk(ast.parse(source))]


def test_every_kind_of_import_is_seen():
    source = "import a.b\nif TYPE_CHECKING:\n    from c import (d,\n e as f)\ndef g():\n    try:\n        pass\n"
    source += "    except OSError:\n        from h import i\n'from j import k'"
    assert imported_names(source) == ["a.b", "c", "c.d", "c.e", "h", "h.i"]


def test_the_imports_that_digests_follow_are_those_that_python_finds():
    parsed = {module: set() for module in SOURCES}
    for module, node in nodes(ast.Import):
        parsed[module] |= {alias.name for alias in node.names}
    for module, node in nodes(ast.ImportFrom):
        parsed[module] |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    for module, source in SOURCES.items():
        assert parsed[module] <= set(imported_names(source)), module
    awkward = "if x: import a; import b as c\nfrom d import (  # (e)\n f,\n)\nfrom g \\\n import h"
    assert imported_names("import a\nb = '''\n\n\n'''") == ["a"]
    assert imported_names(awkward) == ["a", "b", "d", "d.f", "g", "g.h"]


def test_no_import_is_relative_since_code_digests_would_miss_it():
    assert [module for module, node in nodes(ast.ImportFrom) if node.level] == []


def test_imports_run_one_way():
    for module in SOURCES:
        used = {part(other) for other in imports(module)} & MAY_IMPORT.keys()
        assert used <= MAY_IMPORT.get(part(module), set()) | {part(module)}, module
        for inner, outer in SEPARATE:
            assert not module.startswith(inner) or not any(other.startswith(outer) for other in imports(module))
    graphlib.TopologicalSorter({module: imports(module) for module in SOURCES}).prepare()


def test_only_the_verdict_and_the_named_figures_know_a_method_by_name():
    naming = {module for module, node in nodes(ast.Constant) if node.value in METHODS}
    assert [module for module in naming if not module.startswith(MAY_NAME_A_METHOD)] == []
