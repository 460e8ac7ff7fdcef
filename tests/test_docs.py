"""Run the docs' examples. A block that starts with `# FILE` is saved; Python blocks and `$` lines are run in order.

What a console block shows below a command must be what it prints.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from repliswitch.pipeline.config import read_config
from repliswitch.pipeline.plan import Plan
from repliswitch.project import init

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```(python|console|yaml|text)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def assert_same_text(printed, shown):
    """Word for word, but the last digit of a number may differ between machines."""
    number = re.compile(r"\d+\.\d+(?:e-?\d+)?")
    assert number.sub("#", printed).split() == number.sub("#", shown).split()
    assert list(map(float, number.findall(printed))) == pytest.approx(list(map(float, number.findall(shown))), rel=2e-3)


def with_speed(page):
    """The pages that a new user follows are in the quick tests."""
    marks = () if page.name in ("README.md", "tutorial.md") else pytest.mark.slow
    return pytest.param(page, marks=marks, id=page.name)


@pytest.mark.parametrize("page", [with_speed(page) for page in PAGES if examples(page)])
def test_examples_run(page, tmp_path):
    init(tmp_path)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in examples(page):
        if named := re.match(r"# (\S+)\n", code):
            (tmp_path / named[1]).write_text(code)
            commands = ["snakemake --dry-run | grep results/sweeps/small.nc"] * (named[1] == "Snakefile")
        elif language == "python":
            (tmp_path / "example.py").write_text(code)
            commands = ["python -W error::UserWarning example.py"]
        else:
            commands = re.findall(r"^\$ (.*)", code, re.MULTILINE)
        for command in commands:
            done = subprocess.run(command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{command}\n{done.stderr}"
            assert "Nothing to be done" not in done.stdout + done.stderr
        shown = re.sub(r"^\$ .*\n", "", code, flags=re.MULTILINE)
        if language == "console" and shown:
            assert_same_text(done.stdout, shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_default_config_gives_the_papers_figures():
    figures = Plan(read_config([ROOT / "config/config.yaml"], {})).figures
    assert {"fig1", "fig2", "fig3", "figC1", "fig_locus_size", "fig_validity"} <= figures.keys()
    assert figures["fig3"].sources.keys() == {"curve", "fit", "exact"}


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`((?:\w+/)+(?:\w+\.py)?)`", (ROOT / "docs/architecture.md").read_text())
    assert paths
    assert [path for path in paths if not ((ROOT / "src/repliswitch" / path).exists() or (ROOT / path).exists())] == []


def test_the_config_in_the_config_folders_readme_is_valid(tmp_path):
    ((_, text),) = examples(ROOT / "config/README.md")
    (tmp_path / "mine.yaml").write_text(text)
    assert Plan(read_config([tmp_path / "mine.yaml"], {})).figures.keys() == {"sweep_locus_size", "fit_my_fit"}
