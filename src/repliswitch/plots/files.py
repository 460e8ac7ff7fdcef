"""Open a stored result, cut a sweep down to what a figure can show, and save a figure with its provenance."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from repliswitch.files import replacing


@dataclass(frozen=True)
class Stored:
    """A result file: its main Dataset, its groups, and the name of its entry in the config."""

    data: xr.Dataset
    groups: Mapping[str, xr.Dataset] = field(default_factory=dict)
    name: str = ""

    def lines(self, attribute: str) -> list[str]:
        """Of an attribute such as `notes`, which a result may lack."""
        return self.data.attrs.get(attribute, "").splitlines()


def open_stored(path: Path) -> Stored:
    """The values are read only as they are needed, so that a large sweep fits in memory."""
    groups = xr.open_groups(path, engine="netcdf4")
    data = groups.pop("/")
    return Stored(data, {name.strip("/"): group for name, group in groups.items()}, name=path.stem)


def swept_parameters(data: xr.Dataset) -> list[str]:
    return [str(dim) for dim in data["rate"].dims if dim not in ("rate_method", "transition")]


def middle_section(data: xr.Dataset, keep: tuple[str, ...]) -> tuple[xr.Dataset, dict[str, float]]:
    """The data at the middle value of each swept parameter that is not kept, and those values."""
    middle = {dim: data.sizes[dim] // 2 for dim in swept_parameters(data) if dim not in keep}
    held = {dim: float(data[dim][index]) for dim, index in middle.items()}
    return data.isel(middle), held


def save(figure: Figure, path: Path, caption: str, record: Mapping[str, Any]) -> None:
    """In the format that the suffix names. A PNG and a PDF hold `record`, the figure's provenance."""
    kind = path.suffix.removeprefix(".").lower()
    creator = f"repliswitch {record['repliswitch_version']}"
    settings: dict[str, Any] = {}
    if kind == "png":
        own = {"Title": path.stem, "Description": caption, "Software": creator}
        settings["metadata"] = own | {key: str(value) for key, value in record.items()}
    if kind == "pdf":  # it has only these standard keys
        settings["metadata"] = {
            "Title": path.stem,
            "Subject": caption,
            "Creator": creator,
            "Keywords": json.dumps(record),
            "CreationDate": None,
        }
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, **settings)
