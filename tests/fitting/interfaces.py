"""A fit's own interfaces, for what `rs.fit` cannot be asked."""

from dataclasses import replace

import numpy as np
import pandas as pd

import repliswitch as rs
from repliswitch.fitting.predict import Predictor
from repliswitch.fitting.spec import make_fit


def fit_of(model, table, free, **entry):
    """Checked, but not run."""
    data = pd.DataFrame(table) if isinstance(table, dict) else table
    return make_fit(rs.load_model(model), {"data": data, "free": free, **entry}, prefix="")


def predict(fit, values):
    """Its rows, at values (vector, unknown)."""
    return Predictor(fit, fit.observations).predict(fit.space.vectors(np.array(values, float)))


def with_solver(fit, **changes):
    """The same fit, by a method whose solver differs."""
    solver = replace(fit.method.solver(fit.model), **changes)
    return replace(fit, method=replace(fit.method, solvers=(solver,)))
