"""Find a method by its name.

Modules are imported by name, so that a job loads only its own method, and its code digest covers no other.
"""

import importlib

from repliswitch.errors import InputError
from repliswitch.inputs import choice
from repliswitch.methods.interface import Method
from repliswitch.models.base import Model, Positional

METHODS = {
    "analytic": "repliswitch.methods.replication.methods",
    "gaussian": "repliswitch.methods.replication.methods",
    "binomial": "repliswitch.methods.replication.methods",
    "asymptote": "repliswitch.methods.replication.methods",
    "master": "repliswitch.methods.master.method",
    "simulation": "repliswitch.methods.sampling.methods",
    "splitting": "repliswitch.methods.sampling.methods",
}
"""The module that declares each one, under its name in capitals. The first that suits a model is its default."""


def get_method(name: str) -> Method:
    return getattr(importlib.import_module(METHODS[name]), name.upper())


def suitable(model: Model) -> list[Method]:
    return [method for method in map(get_method, METHODS) if method.suits(model)]


def default_method(model: Model, largest: int) -> Method:
    """The first that suits the model. For a locus with positions, the first that can also take the largest N."""
    methods = suitable(model)
    if isinstance(model, Positional):
        methods = [method for method in methods if not method.solver(model).refusal(model, largest)] or methods
    return methods[0]


def choose_methods(model: Model, names: object, where: str) -> tuple[Method, ...]:
    """The methods that the user named, checked and without repeats. Without any, the default for a short locus."""
    if names is None:
        return (suitable(model)[0],)
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, list | tuple) or not names:
        raise InputError(f"{where}: expected a list of one or more methods, such as [analytic, binomial].")
    chosen = {}
    for name in names:
        method = get_method(choice(name, where, "method", METHODS))
        if not method.suits(model):
            others = ", ".join(other.name for other in suitable(model))
            problem = f"{where}: the model {model.name} does not offer what '{name}' needs. Choose from: {others}."
            raise InputError(f"{problem} {model.counterpart}".strip())
        chosen[name] = method
    return tuple(chosen.values())
