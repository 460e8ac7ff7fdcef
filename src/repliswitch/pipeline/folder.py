"""A results folder as it is on disk, held against a plan: what is current, what is damaged, and who may write there.

A result is current if it records the digest of its manifest. Snakemake compares dates instead. So the manifest is a
file and an input of the rule, and is dated now if the result records another digest, and long ago if not.
"""

import errno
import fcntl
import json
import os
import time
from functools import cache
from pathlib import Path

from repliswitch.errors import InputError
from repliswitch.files import replacing
from repliswitch.pipeline import prune
from repliswitch.pipeline.plan import SECTIONS, Entry, Plan
from repliswitch.sweep.store import Damaged, open_file

OUTDATED = "outdated"
_LONG_AGO = (1, 1)  # as a file's times of access and change, in seconds since 1970


class Folder:
    def __init__(self, plan: Plan, results: Path) -> None:
        """`results` is `results/` in the working directory, unless a module is given a prefix."""
        self.plan = plan
        self.results = results

    def path(self, entry: Entry) -> Path:
        """The file that records its digest."""
        return self.results / entry.files[0]

    def grid_path(self, entry: Entry) -> Path:
        return self.results / "grids" / f"{entry.name}.nc"

    def block_paths(self, entry: Entry) -> list[Path]:
        folder = self.results / "blocks" / entry.name
        return [folder / f"{block}.nc" for block in entry.blocks]

    def is_current(self, entry: Entry) -> bool:
        return self.path(entry).exists() and not self.is_outdated(entry)

    def is_outdated(self, entry: Entry) -> bool:
        return _is_outdated(self.path(entry), entry)

    def outdated(self) -> list[Entry]:
        return [entry for entry in self.plan.entries.values() if self.is_outdated(entry)]

    def unlisted(self) -> list[Path]:
        """The results that the config does not ask for, each by one of its files."""
        found = []
        for section in SECTIONS:
            pattern = "*.png" if section == "figures" else "*.nc"
            for path in sorted((self.results / section).glob(pattern)):
                if (section, path.stem) not in self.plan.entries:
                    found.append(path)
        return found

    def damaged_blocks(self) -> list[Path]:
        """Those that the plan needs and that were cut short. Other damage is found by the job that reads them."""
        damaged = []
        for entry in self.plan.swept.values():
            for path in self.block_paths(entry):
                try:
                    open_file(path).close()
                except Damaged:
                    damaged.append(path)
                except OSError:  # not there, or not readable just now, which is no sign of damage
                    continue
        return damaged

    def attributes(self, entry: Entry) -> dict[str, str]:
        """Those of a sweep's or a fit's result."""
        with open_file(self.path(entry)) as file:
            return {name: file.getncattr(name) for name in file.ncattrs()}

    def write_manifests(self) -> None:
        """So that Snakemake finds each newer than its result exactly if that is out of date."""
        for entry in self.plan.entries.values():
            path = self.results.parent / entry.manifest_file
            outdated = self.is_outdated(entry)
            if entry.sweep and _is_outdated(self.grid_path(entry), entry):
                outdated = True
            if outdated or not path.exists():
                with replacing(path) as temporary:
                    # Snakemake overlooks a newer input unless its content differs too.
                    temporary.write_text(json.dumps(entry.manifest | {"written": time.time()}), encoding="utf-8")
            if not outdated:
                os.utime(path, _LONG_AGO)

    # The rest changes the results, so a dry run or a report calls none of it.

    def prepare(self) -> list[str]:
        """Make the folder safe to build in. Returns notices for the user."""
        notices = []
        if not _lock(self.results):
            notices.append(
                f"{self.results}: this file system has no locks, so runs are not kept apart. "
                "Start only one at a time here."
            )
        for path in self.damaged_blocks():
            path.unlink()
            notices.append(f"{path}: was damaged, and is deleted. It is built again when it is needed.")
        self.record_unfinished()
        return notices

    def record_unfinished(self) -> None:
        for name, entry in self.plan.swept.items():
            folder = self.results / "blocks" / name
            if self.is_current(entry):
                prune.record_finished(folder, self.plan.config.origin)
            else:
                prune.record_unfinished(folder, self.plan.config.origin, entry.blocks)

    def set_aside(self, entry: Entry) -> None:
        """Move its files to where they cannot pass for current."""
        for relative in entry.files:
            if (self.results / relative).exists():
                target = self.results / OUTDATED / relative
                target.parent.mkdir(parents=True, exist_ok=True)
                (self.results / relative).replace(target)


def _is_outdated(path: Path, entry: Entry) -> bool:
    """Whether the file is there, and does not record the digest of the entry's manifest."""
    if not path.exists():
        return False
    wanted = entry.manifest["digest"]
    try:
        if path.suffix == ".png":  # its metadata are plain text
            return wanted.encode() not in path.read_bytes()
        with open_file(path) as file:
            return getattr(file, "digest", None) != wanted
    except Damaged:
        return True
    except OSError as error:  # it may be sound and current, so it must not be built over
        raise InputError(f"{path}: cannot be read ({error.strerror}). Make it readable, or move it away.") from None


@cache  # two modules of one workflow may share a folder
def _lock(results: Path) -> bool:
    """Keep a second run out of the folder. False if the file system has no locks.

    Unlike Snakemake's own lock, this one ends with its process, so a killed run needs no unlocking.
    """
    try:
        results.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(results / ".lock", os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise InputError(
            f"{results}: cannot be written ({error.strerror}). Use --directory for another place."
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EWOULDBLOCK, errno.EACCES):
            raise InputError(f"{results}: another run is writing here. Wait for it, or use --directory.") from None
        return False
    return True
