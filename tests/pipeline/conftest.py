import compileall
import shutil

import pytest
from small_build import CONFIG, edit
from support import ASYMMETRIC, ROOT, TITRATION
from workflow_project import Project

NOTE_WHETHER_FORKED = "import sys; print('repliswitch' in sys.modules, file=open('forked.txt', 'w'), flush=True)\n"


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """One finished build of the small config, beside its own copy of the code."""
    folder = tmp_path_factory.mktemp("built")
    for name in ("src", "scripts", "workflow", "profiles"):
        shutil.copytree(ROOT / name, folder / name)
    compileall.compile_dir(folder / "src", quiet=2)  # once, and not in each job of each test
    for source, name in ((ROOT / "Snakefile", "Snakefile"), (ASYMMETRIC, "model.yaml"), (TITRATION, "rates.csv")):
        shutil.copy(source, folder / name)
    edit(folder / "scripts/grid.py", new=NOTE_WHETHER_FORKED)
    (folder / "output.txt").write_text(Project(folder, CONFIG, folder).run(compact=True))
    return folder


@pytest.fixture
def project(built, tmp_path, monkeypatch):
    """A copy of its data and results, as the working directory."""
    code = shutil.ignore_patterns("src", "scripts", "workflow", "Snakefile")
    folder = shutil.copytree(built, tmp_path / "with a space", ignore=code)
    monkeypatch.chdir(folder)
    return Project(folder, root=built)


@pytest.fixture
def moved(built, tmp_path, monkeypatch):
    """The same with a copy of the code too, for a test to edit."""
    folder = shutil.copytree(built, tmp_path / "moved here")
    monkeypatch.chdir(folder)
    return Project(folder, root=folder)
