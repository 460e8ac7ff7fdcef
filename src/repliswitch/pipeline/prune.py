"""Delete the blocks that neither the config, a result nor an unfinished sweep needs.

A run records each unfinished sweep among that sweep's blocks, so that `prune` with another config spares them. A config
keeps one record for each sweep, so editing the sweep gives up its earlier version.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from repliswitch.files import PARTIAL, replacing
from repliswitch.provenance import digest
from repliswitch.sweep.store import Damaged, open_file


def record_unfinished(folder: Path, origin: str, blocks: Iterable[str]) -> None:
    """`folder` holds the sweep's blocks, and `origin` tells its config from others."""
    with replacing(_record(folder, origin)) as temporary:
        temporary.write_text(json.dumps(list(blocks)), encoding="utf-8")


def record_finished(folder: Path, origin: str) -> None:
    _record(folder, origin).unlink(missing_ok=True)


def _record(folder: Path, origin: str) -> Path:
    return folder / f"unfinished-{digest(origin)}.json"


def delete_unused(results: Path, listed: Mapping[str, set[str]]) -> list[str]:
    """`listed` has the blocks of each sweep in the config. Returns what to tell the user."""
    lines = []
    sizes = []
    for folder in sorted((results / "blocks").glob("*/")):
        present = {path.stem for path in folder.glob("*.nc")}
        unfinished: set[str] = set()
        for record in folder.glob("unfinished-*.json"):
            unfinished.update(json.loads(record.read_text(encoding="utf-8")))
        needed = listed.get(folder.name, set())
        if folder.name not in listed:
            latest = _latest_blocks(results / "grids" / f"{folder.name}.nc", present)
            if (results / "sweeps" / f"{folder.name}.nc").exists():
                needed = latest
            elif not latest <= present:
                unfinished |= latest
        spared = (present & unfinished) - needed
        if spared:
            lines.append(
                f"Kept {len(spared)} blocks of an unfinished sweep {folder.name}, which another config started. "
                f"To give it up, delete {folder}."
            )
        for block in present - needed - unfinished:
            path = folder / f"{block}.nc"
            sizes.append(path.stat().st_size)
            path.unlink()
            (results / "logs" / "blocks" / folder.name / f"{block}.log").unlink(missing_ok=True)
    for path in results.rglob(f".*{PARTIAL}"):  # left by a job that was killed
        path.unlink()
    return [*lines, f"Deleted {len(sizes)} unused blocks, {sum(sizes) / 1e6:.1f} MB."]


def _latest_blocks(grid: Path, present: set[str]) -> set[str]:
    """Those that a sweep's grid lists. If it cannot be read, any of those present may be among them."""
    if not grid.exists():
        return set()
    try:
        with open_file(grid) as file:
            return {fields["name"] for fields in json.loads(file.layout)["blocks"]}
    except (OSError, Damaged):
        return present
