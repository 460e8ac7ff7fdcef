"""The rule `figure`: draw from stored results, and put their provenance in the figure's metadata."""

import importlib
import json
from pathlib import Path

import xarray as xr

from repliswitch.files import replacing
from repliswitch.pipeline.job import read_order
from repliswitch.plots.style import Stored, journal_style
from repliswitch.provenance import checksum, provenance, versions


def open_stored(path: Path) -> Stored:
    """The values are read only as they are needed, so that a large sweep fits in memory."""
    groups = xr.open_groups(path, engine="netcdf4")
    return Stored(groups.pop("/"), {name.strip("/"): group for name, group in groups.items()})


def figure(order_path: Path, png: Path, pdf: Path, *sources: Path) -> None:
    order = read_order(order_path)
    module, function = order["draw"].split(".")
    stored = {role: open_stored(path) for role, path in zip(order["roles"], sources, strict=True)}
    configs = {
        str(path): json.loads(each.data.attrs["config"]) for path, each in zip(sources, stored.values(), strict=True)
    }
    record = provenance(configs, {str(path): checksum(path) for path in sources})
    record["library_versions"] = json.dumps(
        json.loads(str(record["library_versions"])) | versions(("matplotlib", "seaborn"))
    )
    record["digest"] = order["digest"]
    creator = f"repliswitch {record['repliswitch_version']}"
    metadata = {
        png: {"Title": png.stem, "Description": order["caption"], "Software": creator}
        | {k: str(v) for k, v in record.items()},
        pdf: {
            "Title": pdf.stem,
            "Subject": order["caption"],
            "Creator": creator,
            "Keywords": json.dumps(record),
            "CreationDate": None,
        },
    }
    with journal_style():
        drawn = getattr(importlib.import_module(f"repliswitch.plots.{module}"), function)(**stored)
        for path in (pdf, png):
            with replacing(path) as temporary:
                drawn.savefig(temporary, format=path.suffix[1:], metadata=metadata[path])
            drawn.set_layout_engine("none")  # laid out once is enough
