"""How a rate is computed. Each method is a module with a `METHOD`."""

import importlib

from repliswitch.errors import InputError
from repliswitch.inputs import choice
from repliswitch.methods.base import Method
from repliswitch.models.base import Model

APPROXIMATIONS = ("analytic", "gaussian", "binomial")
METHODS = (*APPROXIMATIONS, "asymptote", "master", "simulation")


def get_method(name: str) -> Method:
    return importlib.import_module(f"repliswitch.methods.{name}").METHOD


def suitable(model: Model) -> list[str]:
    return [name for name in METHODS if isinstance(model, get_method(name).needs)]


def choose_methods(model: Model, names: object, where: str) -> tuple[str, ...]:
    """The methods that the user named, checked. Without any, the first that suits the model."""
    if names is None:
        return (suitable(model)[0],)
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not names:
        raise InputError(f"{where}: expected a list of one or more methods, such as [analytic, binomial].")
    for name in names:
        if not isinstance(model, get_method(choice(name, where, "method", METHODS)).needs):
            hint = f" {model.counterpart}" if model.counterpart else ""
            raise InputError(
                f"{where}: the model {model.name} does not offer what '{name}' needs. "
                f"Choose from: {', '.join(suitable(model))}.{hint}"
            )
    return tuple(dict.fromkeys(names))
