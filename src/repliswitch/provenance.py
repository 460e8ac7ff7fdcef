"""Where a result came from, and the digests that tell whether it is still current."""

import hashlib
import json
import re
import subprocess
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from repliswitch.version import FORMAT_VERSION, __version__

PACKAGE = Path(__file__).resolve().parent
NUMERICAL = ("numpy", "scipy", "numba", "llvmlite")
_IMPORT = re.compile(r"^\s*from (repliswitch[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(*parts: object) -> str:
    """A short name for plain data and byte buffers."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, memoryview) else json.dumps(part).encode()
        hasher.update(hashlib.sha256(data).digest())
    return hasher.hexdigest()[:20]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _source(module: str) -> tuple[str, list[str]] | None:
    """A module's checksum, and the names within the package that it imports, anywhere in its text."""
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if "." in module and path.is_file():
            text = path.read_text(encoding="utf-8")
            found = [(origin, re.findall(r"\w+", names)) for origin, names in _IMPORT.findall(text)]
            imports = [name for origin, names in found for name in (origin, *(f"{origin}.{n}" for n in names))]
            return digest(text), imports
    return None


@cache
def code_digest(*modules: str, without: str = "\0", libraries: tuple[str, ...] = NUMERICAL) -> str:
    """A digest of modules, of all that they import from the package, and of the libraries' versions.

    Registries import by name at run time, so a model or a method counts only where it is listed here.
    """
    seen: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in seen and not module.startswith(without) and (source := _source(module)):
            seen[module] = source[0]
            waiting += source[1]
    return digest(sorted(seen.items()), versions(libraries))


def versions(libraries: Iterable[str]) -> dict[str, str]:
    return {name: _version(name) for name in libraries}


_version = cache(metadata.version)


def _commit(folder: Path) -> str:
    """The commit checked out at `folder`, marked if tracked files have changed; empty if there is none."""
    command = ["git", "--no-optional-locks", "-C", str(folder), "status", "--porcelain=v2", "--branch", "-uno"]
    try:
        lines = subprocess.run(command, capture_output=True, text=True, check=True, timeout=20).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return ""
    changed = any(not line.startswith("#") for line in lines)
    return "" if "(initial)" in lines[0] else lines[0].split()[-1] + "-dirty" * changed


@cache
def package_commit() -> str:
    checkout = PACKAGE.parents[1]
    if PACKAGE.parent.name == "src" and (checkout / ".git").exists():
        return _commit(checkout)
    try:
        origin = json.loads(metadata.distribution("repliswitch").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return ""
    return origin.get("vcs_info", {}).get("commit_id", "")


@cache
def _project_commit(folder: Path) -> str:
    return _commit(folder)


def provenance(config: Mapping[str, object], inputs: Mapping[str, str]) -> dict[str, str | int]:
    """The attributes of every file that we write. They hold no time, so that equal builds give equal results."""
    commits = {"git_commit": package_commit(), "project_git_commit": _project_commit(Path.cwd())}
    return {
        "format_version": FORMAT_VERSION,
        "repliswitch_version": __version__,
        **{name: commit for name, commit in commits.items() if commit},
        "config": json.dumps(config, ensure_ascii=False),
        "input_checksums": json.dumps(dict(inputs), ensure_ascii=False),
        "library_versions": json.dumps(versions((*NUMERICAL, "pandas", "xarray", "netCDF4"))),
    }
