"""Turn a config into what the rules need to know, and make sure that nothing stale survives.

Snakemake forgets parameters once `.snakemake/` is gone, and never sees edits to imported code. So each result has an
*order*: a small file with its resolved config and a digest of all that decides it, rewritten only when that changes.
Each result records the digest that it was built from, and one that disagrees with its order is built again.
"""

import json
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from repliswitch.files import replacing
from repliswitch.methods import get_method
from repliswitch.pipeline.config import Config
from repliswitch.pipeline.figures import VALIDITY, figures_of, suits
from repliswitch.provenance import code_digest, digest
from repliswitch.sweep.blocks import estimated_seconds, plan_blocks
from repliswitch.sweep.store import Damaged, open_file, verify
from repliswitch.sweep.table import has_table


class Plan:
    def __init__(self, config: Config) -> None:
        self.config, self.figures = config, figures_of(config)
        self.blocks = {
            name: {block.name: block for block in plan_blocks(sweep)} for name, sweep in config.sweeps.items()
        }
        self.tabled = [name for name, sweep in config.sweeps.items() if has_table(sweep)]
        self.orders: dict[str, dict[str, Any]] = {}
        for name, sweep in config.sweeps.items():
            order = {"config": sweep.plain(complete=True), "lineage": name == VALIDITY.name and suits(VALIDITY, config)}
            self._add(f"sweeps/{name}", order, code_digest("repliswitch.pipeline.collect"), list(self.blocks[name]))
        for name, fit in config.fits.items():
            code = code_digest(
                "repliswitch.pipeline.fit", type(fit.model).__module__, f"repliswitch.methods.{fit.method}"
            )
            tables = [value for path, value in fit.checksums.items() if path != fit.model.path]
            self._add(f"fits/{name}", {"config": fit.plain()}, code, fit.model.definition, tables)
        for name, figure in self.figures.items():
            sources = {role: f"{source.section}/{source.name}" for role, source in figure.sources.items()}
            modules = ("repliswitch.pipeline.figure", f"repliswitch.plots.{figure.draw.partition('.')[0]}")
            code = code_digest(*modules, libraries=("matplotlib", "seaborn"))
            order = {"draw": figure.draw, "caption": figure.caption, "roles": list(sources)}
            self._add(f"figures/{name}", order, code, [self.orders[source]["digest"] for source in sources.values()])

    def _add(self, key: str, order: Mapping[str, Any], *rest: object) -> None:
        self.orders[key] = {**order, "digest": digest(order, *rest)}

    def targets(self) -> list[str]:
        """Every result, relative to the results folder."""
        return [
            *(f"sweeps/{name}.nc" for name in self.config.sweeps),
            *(f"sweeps/{name}.csv" for name in self.tabled),
            *(f"fits/{name}.{kind}" for name in self.config.fits for kind in ("nc", "csv")),
            *(f"figures/{name}.{kind}" for name in self.figures for kind in ("png", "pdf")),
        ]

    def prepare(self, results: Path) -> None:
        """Bring the orders up to date, and delete blocks that were cut short."""
        for key, order in self.orders.items():
            section, name = key.split("/")
            built = [results / f"{key}.{'png' if section == 'figures' else 'nc'}"]
            built += [results / "grids" / f"{name}.nc"] * (section == "sweeps")
            _place(results / "orders" / f"{key}.json", order, [path for path in built if path.exists()])
        for name, blocks in self.blocks.items():
            for path in (results / "blocks" / name / f"{block}.nc" for block in blocks):
                try:
                    if path.exists():
                        verify(path, content=False)
                except Damaged:
                    path.unlink()

    def megabytes(self, name: str, block: str) -> int:
        """The memory to ask a scheduler for."""
        sweep, found = self.config.sweeps[name], self.blocks[name][block]
        return get_method(found.stage).megabytes(sweep.model, int(sweep.axes["N"][found.box["N"][1] - 1]))

    def minutes(self, name: str, block: str) -> int:
        """The time to ask a scheduler for: thirty times the estimate, since stiff parameters cost more."""
        sweep, found = self.config.sweeps[name], self.blocks[name][block]
        return 10 + math.ceil(estimated_seconds(sweep, found.stage, found.box) / 2)


def _place(path: Path, order: Mapping[str, Any], built: list[Path]) -> None:
    try:
        current = json.loads(path.read_text(encoding="utf-8"))["digest"] == order["digest"]
    except (OSError, ValueError, KeyError):
        current = False
    if current and all(_built_from(result, order["digest"]) for result in built):
        return
    with replacing(path) as temporary:  # Snakemake overlooks a newer input unless its content differs too
        temporary.write_text(json.dumps({**order, "renewed": time.time() if current else None}), encoding="utf-8")


def _built_from(result: Path, wanted: str) -> bool:
    try:
        if result.suffix == ".png":
            return wanted.encode() in result.read_bytes()
        with open_file(result) as file:
            return file.digest == wanted
    except (OSError, AttributeError):
        return False
