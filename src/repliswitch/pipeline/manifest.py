"""A manifest says what a result is to be built from: its resolved config, the code, and the files that it reads.

Snakemake forgets parameters once `.snakemake/` is gone, and never sees edits to imported code. So each result records
the digest of its manifest, and one that records another is built again (see `folder`). Blocks need no manifest, as
their names are digests. A job reads the code and the files for itself, some time after the manifest was made, so it
confirms that they are still those that the manifest names.

The digest of a job's code covers the text of `jobs.py` without the other jobs, and every module that this text
imports, directly or not. So an edit to the plots reruns no sweep, and one to the search of a fit reruns only fits.
"""

import ast
import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from repliswitch.errors import InputError
from repliswitch.provenance import NUMERICAL, PACKAGE, checksum, code_digest, digest, imported_names

Manifest = dict[str, Any]
Inputs = Mapping[str, str]
"""For each file that a job reads, a digest of what matters in it."""

_JOBS = Path(__file__).with_name("jobs.py")


def make_manifest(
    content: Mapping[str, Any],
    inputs: Inputs,
    *,
    jobs: Sequence[str],
    modules: Sequence[str],
    files: Sequence[str] = (),
    libraries: Sequence[str] = NUMERICAL,
) -> Manifest:
    """`jobs` build the result. They also load `modules` by name, and read the package's `files`, which are patterns."""
    code = {"jobs": jobs, "modules": modules, "files": files, "libraries": libraries}
    manifest = {**content, "code": code, "code_digest": _code_digest(**code), "inputs": dict(inputs)}
    return manifest | {"digest": digest(manifest)}


def read_manifest(path: Path) -> Manifest:
    return json.loads(path.read_text(encoding="utf-8"))


def confirm(manifest: Manifest, inputs: Inputs) -> None:
    """Refuse to go on unless the code, and the `inputs` as this job has read them, are those of the manifest."""
    confirm_inputs(manifest, inputs)
    try:
        found = _code_digest(**manifest["code"])
    except ModuleNotFoundError:
        raise changed_during_the_run() from None
    if found != manifest["code_digest"]:
        raise changed_during_the_run()


def confirm_inputs(manifest: Manifest, inputs: Inputs) -> None:
    for name, wanted in manifest["inputs"].items():
        if inputs.get(name) != wanted:
            raise changed_during_the_run(name)


def changed_during_the_run(what: str = "the code of repliswitch, or a library") -> InputError:
    return InputError(f"{what}: changed during this run, so nothing was built from it. Run the workflow again.")


def _code_digest(jobs: Sequence[str], modules: Sequence[str], files: Sequence[str], libraries: Sequence[str]) -> str:
    imported = code_digest(*job_modules(*jobs), *modules, libraries=tuple(libraries))
    checksums = [checksum(path) for pattern in files for path in sorted(PACKAGE.glob(pattern))]
    return digest(_job_source(*jobs), imported, checksums)


@cache
def job_modules(*jobs: str) -> list[str]:
    """The modules of this package that the jobs import themselves."""
    modules = []
    for name in imported_names(_job_source(*jobs)):
        path = PACKAGE.parent.joinpath(*name.split("."))
        if path.is_relative_to(PACKAGE) and (path.with_suffix(".py").exists() or (path / "__init__.py").exists()):
            modules.append(name)
    return modules


@cache
def _job_source(*jobs: str) -> str:
    """The text of `jobs.py` without the other jobs, which are its other public functions."""
    source = _JOBS.read_text(encoding="utf-8")
    lines = source.splitlines(keepends=True)
    for node in reversed(ast.parse(source).body):
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_") and node.name not in jobs:
            del lines[node.lineno - 1 : node.end_lineno]
    return "".join(lines)
