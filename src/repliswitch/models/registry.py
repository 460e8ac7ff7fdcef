"""Find a model by its name or its file.

Modules are imported by name, so that a job loads only its own model, and its code digest covers no other.
"""

import importlib
import os
from pathlib import Path

from repliswitch.errors import InputError, unknown
from repliswitch.inputs import locate
from repliswitch.models.base import Model

BUILT_IN = ("three_state", "linear", "hmr", "hmr_stochastic")
"""Each is a module beside this one, with a `MODEL`."""


def get_model(model: object, where: str = "model") -> Model:
    """A model from its name, the path of its file, or itself."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"{where}: give a model's name ({', '.join(BUILT_IN)}) or the path of a model file.")
    if model in BUILT_IN:
        return importlib.import_module(f"repliswitch.models.{model}").MODEL
    path = Path(model)
    meant_as_path = path.suffix or len(path.parts) > 1 or os.path.isfile(path)  # which takes any text
    if not meant_as_path:
        raise unknown(where, "model", model, [*BUILT_IN, "a model file's path"])
    if not os.path.isfile(locate(path)):
        raise InputError(f"{where}: there is no file {path}. Check the path; it is relative to the working directory.")
    return importlib.import_module("repliswitch.models.file_model").model_from_file(path)
