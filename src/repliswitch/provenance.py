"""Where a result came from, and the digests that tell whether it is still current."""

import ast
import hashlib
import json
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from repliswitch.version import FORMAT_VERSION, __version__

PACKAGE = Path(__file__).resolve().parent
NUMERICAL = ("numpy", "scipy", "numba", "llvmlite")
_STORING = ("pandas", "xarray", "netCDF4")
PLOTTING = ("matplotlib", "seaborn")
_DIGEST_LENGTH = 20  # hexadecimal digits: no two of a billion blocks will share their 80 bits
_GIT_SECONDS = 20  # a network file system may be slow, but a result is worth more than its commit

_sources_read: dict[Path, str] = {}


def digest(*parts: object) -> str:
    """A short name for plain data and byte buffers."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, memoryview) else json.dumps(part).encode()
        hasher.update(hashlib.sha256(data).digest())
    return hasher.hexdigest()[:_DIGEST_LENGTH]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return "sha256:" + hashlib.file_digest(file, "sha256").hexdigest()


def checksum_of(content: bytes) -> str:
    """As `checksum`, for a file that has been read already."""
    return "sha256:" + hashlib.sha256(content).hexdigest()


def _file_of(module: str) -> Path | None:
    """None for a name that is no module of this package, such as that of a function."""
    package, *within = module.split(".")
    if package != "repliswitch" or not within:  # the top `__init__` imports everything, and computes nothing
        return None
    stem = PACKAGE.joinpath(*within)
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


def imported_names(source: str) -> list[str]:
    """Every dotted name that a source imports, wherever it does so. `from a import b` gives both a and a.b."""
    names = []
    for node in _statements(_parsed_up_to_last_import(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names


def _parsed_up_to_last_import(source: str) -> ast.Module:
    """Every job reads dozens of modules, and most of each lies below its last import."""
    end = source.find("\n\n\n", max(source.rfind("import"), 0))  # two blank lines follow a top-level statement
    try:
        return ast.parse(source if end < 0 else source[:end])
    except SyntaxError:  # they were inside one
        return ast.parse(source)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, but it skips expressions, which are most of a tree and hold no import."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)


@cache
def _read_module(path: Path) -> tuple[str, list[str]]:
    source = path.read_text(encoding="utf-8")
    _sources_read[path] = source
    return digest(source), imported_names(source)


def code_was_edited() -> bool:
    """Whether a module has changed on disk since this process took a digest of it."""
    return any(not path.exists() or path.read_text(encoding="utf-8") != text for path, text in _sources_read.items())


@cache
def code_digest(*modules: str, without: tuple[str, ...] = (), libraries: tuple[str, ...] = NUMERICAL) -> str:
    """A digest of modules, of all that they import from the package, and of the libraries' versions.

    Registries import by name at run time, so a model or a method counts only where it is listed here. Modules whose
    names start with one of `without` are left out.
    """
    for module in modules:
        if _file_of(module) is None:  # to pass over it would leave results current after its code had changed
            raise ModuleNotFoundError(f"{module} is no module of repliswitch, so it has no code digest.", name=module)
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module in found or module.startswith(without):
            continue
        if path := _file_of(module):  # an imported name may be a function, or another package
            found[module], imported = _read_module(path)
            waiting += imported
    return digest(sorted(found.items()), versions(libraries))


def versions(libraries: Iterable[str]) -> dict[str, str]:
    return {name: _version(name) for name in libraries}


_version = cache(metadata.version)


def _commit(folder: Path) -> str:
    """The commit checked out at `folder`, marked if tracked files have changed; empty if there is none."""
    command = ["git", "--no-optional-locks", "-C", str(folder), "status", "--porcelain=v2", "--branch", "-uno"]
    try:
        status = subprocess.run(command, capture_output=True, text=True, check=True, timeout=_GIT_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return ""
    lines = status.stdout.splitlines()
    commit = lines[0].removeprefix("# branch.oid ")
    if commit == "(initial)":
        return ""
    changed = any(not line.startswith("#") for line in lines)
    return f"{commit}-dirty" if changed else commit


@cache
def _package_commit() -> str:
    """That of a clone, or the one that pip recorded on installing from git."""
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


def provenance(
    config: Mapping[str, object], inputs: Mapping[str, str], also: tuple[str, ...] = ()
) -> dict[str, str | int]:
    """The attributes of every file that we write. They hold no time, so that equal builds give equal results.

    `inputs` holds checksums, and `also` names further libraries that made the file.
    """
    commits = {"git_commit": _package_commit(), "project_git_commit": _project_commit(Path.cwd())}
    return {
        "format_version": FORMAT_VERSION,
        "repliswitch_version": __version__,
        **{name: commit for name, commit in commits.items() if commit},
        "config": json.dumps(config, ensure_ascii=False),
        "input_checksums": json.dumps(dict(inputs), ensure_ascii=False),
        "library_versions": json.dumps(versions(NUMERICAL + _STORING + also)),
    }
