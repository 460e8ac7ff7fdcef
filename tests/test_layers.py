import graphlib
import re

from support import ROOT

import repliswitch as rs

PACKAGE = ROOT / "src/repliswitch"
LAYERS = ["models", "methods", "sweep", "fitting", "plots", "pipeline", "api", "cli", "__init__"]


def imports():
    """What each module imports from the package when it runs."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        text = re.sub(r"if TYPE_CHECKING:\n(    .*\n|\n)*", "", path.read_text())
        assert not re.search(r"^\s*(from \.|import repliswitch\.)", text, re.MULTILINE), "code digests would miss this"
        name = ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")
        found[name] = set(re.findall(r"^\s*from repliswitch\.([\w.]+) import", text, re.MULTILINE))
    return found


def test_imports_run_one_way():
    def layer(module):
        top = module.partition(".")[0]
        return LAYERS.index(top) if top in LAYERS else -1

    for module, used in imports().items():
        assert all(layer(other) <= layer(module) for other in used), module
        assert not module.startswith("plots") or all(other.startswith("plots") for other in used)
    graphlib.TopologicalSorter(imports()).prepare()


def test_the_public_surface():
    functions = ["fit", "fixed_points", "load_model", "read_measurements", "simulate", "snakefile", "switching_rates"]
    assert rs.__all__ == ["InputError", *functions]
    assert issubclass(rs.InputError, ValueError)
