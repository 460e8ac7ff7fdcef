"""What the models of all model files share, whether they are well mixed or have positions."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from repliswitch.arrays import Array
from repliswitch.errors import InputError
from repliswitch.inputs import locate
from repliswitch.models.file.content import ModelFile
from repliswitch.models.file.declarations import model_parameters
from repliswitch.models.file.keep import Keep
from repliswitch.models.file.reader import read_model_file
from repliswitch.models.file.readout import Readout
from repliswitch.models.interfaces import Model
from repliswitch.models.parameters import Point, Values
from repliswitch.models.process import Kernel, replication
from repliswitch.provenance import checksum, digest


def model_from_file(path: Path) -> Model:
    """Each kind is imported by name, so that its code digest covers this module and the reader, but not the other."""
    file = read_model_file(path)
    if file.locus is None:
        return importlib.import_module("repliswitch.models.file.model").FileModel(file, path)
    return importlib.import_module("repliswitch.models.locus.model").LocusModel(file, file.locus, path)


class ModelFromFile(Model, ABC):
    path: str

    def __init__(self, file: ModelFile, path: Path) -> None:
        self.file = file
        self.name = path.stem
        self.path = str(path)
        self.checksums = {str(path): checksum(locate(path))}
        self.definition = file.dynamics()
        self.fingerprint = {str(path): digest(self.definition)}
        self.species = file.species
        self.states = tuple(file.states)
        self.parameters = model_parameters(file, path)
        self._defaults = {name: entry.default for name, entry in self.parameters.items() if entry.default is not None}
        self._keep = Keep(file, path)
        self.inheritance = ("p_inherit", *self._keep.parameters)
        self._readout = Readout(file, path)
        self.has_readout = bool(file.readout.formulas)

    def _replication(self, point: Point) -> Kernel:
        return replication(self.species, self._keep.at(point), self.file.new, self.file.reset)

    def check(self, values: Values, where: str) -> None:
        self._check_at(values, where)

    def check_known(self, given: Mapping[str, float | Array], free: Collection[str], where: str) -> None:
        values = {**self._defaults, **given}
        self._check_at({name: np.atleast_1d(value) for name, value in values.items() if name not in free}, where)

    def _check_at(self, values: Values, where: str) -> None:
        try:
            self._check(values)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    @abstractmethod
    def _check(self, values: Values) -> None:
        """Refuse bad values. Whatever needs a parameter that `values` lacks is passed over."""
