"""The workflow that ships with the package, and the project folders that use it."""

import shutil
from pathlib import Path

from repliswitch.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]  # a wheel, or a checkout

_SNAKEFILE = """# Runs the installed repliswitch workflow on config/config.yaml. Add rules of your own below.

import repliswitch


include: repliswitch.snakefile()


rule everything:
    default_target: True
    input:
        rules.all.input,
    localrule: True
"""


def snakefile() -> str:
    """The path of the installed workflow's Snakefile, for Snakemake's `include` or `module`."""
    return str(ROOT / "Snakefile")


def init(folder: Path) -> tuple[list[Path], list[Path]]:
    """Fill a project folder, and return the files written and those left as they were."""
    contents: dict[Path, Path | str] = {Path("Snakefile"): _SNAKEFILE, Path(".gitignore"): "results/\n.snakemake/\n"}
    for part in ("config", "resources", "profiles", "workflow/profiles"):
        contents |= {path.relative_to(ROOT): path for path in sorted((ROOT / part).rglob("*")) if path.is_file()}
    written, kept = [], []
    try:
        for relative, content in contents.items():
            target = folder / relative
            if target.exists() or target.is_symlink():
                kept.append(target)
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                target.write_text(content, encoding="utf-8")
            else:
                shutil.copyfile(content, target)
            written.append(target)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written ({error.strerror}). Choose another folder.") from None
    return written, kept
