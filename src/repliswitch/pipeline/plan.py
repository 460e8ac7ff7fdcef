"""Turn a config into the results that it asks for, each with its files, its manifest and, for a sweep, its blocks."""

from dataclasses import dataclass, field
from pathlib import Path

from repliswitch.fitting.spec import Fit
from repliswitch.methods.registry import METHODS
from repliswitch.pipeline.config import Config
from repliswitch.pipeline.figures import VALIDITY, Figure, figures_of, suits
from repliswitch.pipeline.manifest import Manifest, make_manifest
from repliswitch.provenance import PLOTTING
from repliswitch.sweep.blocks import Block, plan_blocks
from repliswitch.sweep.rates import EXACT, has_table
from repliswitch.sweep.spec import Sweep

SECTIONS = ("sweeps", "fits", "figures")
# The manifests lie outside the results, so that a dry run or a report can write them and change nothing there.
_MANIFESTS = Path(".snakemake/repliswitch")
_STYLE_SHEETS = "plots/*.mplstyle"


@dataclass(frozen=True, eq=False)
class Entry:
    """One result that a config asks for."""

    section: str  # one of SECTIONS, and its folder among the results
    name: str
    suffixes: tuple[str, ...]  # of its files. The first records the digest of its manifest
    manifest: Manifest
    sweep: Sweep | None = None
    blocks: dict[str, Block] = field(default_factory=dict)  # those of the sweep, by name

    @property
    def files(self) -> list[Path]:
        """Relative to the results folder."""
        return [Path(self.section, f"{self.name}.{suffix}") for suffix in self.suffixes]

    @property
    def manifest_file(self) -> Path:
        """Its name holds the digest, so that a dry run with another config cannot disturb a run that is under way."""
        return _MANIFESTS / self.section / f"{self.name}-{self.manifest['digest']}.json"

    def __str__(self) -> str:
        return f"{self.section.removesuffix('s')} {self.name}"


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.figures = figures_of(config)
        self.entries: dict[tuple[str, str], Entry] = {}  # by section and name
        for name, sweep in config.sweeps.items():
            self.entries["sweeps", name] = self._sweep_entry(name, sweep)
        for name, fit in config.fits.items():
            self.entries["fits", name] = self._fit_entry(name, fit)
        for name, figure in self.figures.items():
            self.entries["figures", name] = self._figure_entry(name, figure)
        self.swept = {entry.name: entry for entry in self.entries.values() if entry.sweep}  # those that have blocks

    def targets(self) -> list[str]:
        """Every file of every result, relative to the results folder."""
        return [str(path) for entry in self.entries.values() for path in entry.files]

    def _sweep_entry(self, name: str, sweep: Sweep) -> Entry:
        blocks = {block.name: block for block in plan_blocks(sweep)}
        content = {
            "name": name,
            "config": sweep.plain(complete=True),
            "blocks": list(blocks),
            "lineage": name == VALIDITY.name and suits(VALIDITY, self.config),  # a simulated one, beside the rates
            "check": sweep.by_default,
        }
        modules = [type(sweep.model).__module__]  # the blocks' names cover the code of their methods
        if sweep.by_default:
            modules.append(METHODS[EXACT])
        manifest = make_manifest(content, sweep.model.fingerprint, jobs=["grid", "block", "collect"], modules=modules)
        suffixes = ("nc", "csv") if has_table(sweep) else ("nc",)
        return Entry("sweeps", name, suffixes, manifest, sweep, blocks)

    def _fit_entry(self, name: str, fit: Fit) -> Entry:
        modules = [type(fit.model).__module__, METHODS[fit.method.name], METHODS[EXACT]]
        manifest = make_manifest({"config": fit.plain()}, fit.fingerprints, jobs=["fit"], modules=modules)
        return Entry("fits", name, ("nc", "csv"), manifest)

    def _figure_entry(self, name: str, figure: Figure) -> Entry:
        module, _, function = f"repliswitch.plots.{figure.draw}".rpartition(".")
        content = {"module": module, "function": function, "caption": figure.caption, "roles": list(figure.sources)}
        sources = [self.entries[source.section, source.name] for source in figure.sources.values()]
        inputs = {str(source.files[0]): source.manifest["digest"] for source in sources}
        manifest = make_manifest(
            content, inputs, jobs=["figure"], modules=[module], files=[_STYLE_SHEETS], libraries=PLOTTING
        )
        return Entry("figures", name, ("png", "pdf"), manifest)
