"""What a reader of a sweep's result should be told, in words."""

from collections import Counter

import numpy as np

from repliswitch.models.base import Array
from repliswitch.sweep.assemble import Result


def cautions(result: Result) -> list[str]:
    """Results that are missing or doubtful. A point that is merely not bistable is neither."""
    model, variables, notes = result.sweep.model, result.variables, []

    def count(flags: Array) -> str:
        return f"At {flags.sum():,} of {flags.size:,} points" if flags.size > 1 else "Here"

    if "settles" in variables and (restless := ~result.plane("settles")).any():
        notes.append(
            f"{count(restless)}, a trajectory of {model.path} never settles at a stable state: the model may "
            "oscillate. Such a trajectory is given no basin, and a rate that needs it is NaN. See `settles`."
        )
    for k, name in enumerate(result.labels.get("point", [])):
        if name.startswith("unnamed"):
            notes.append(
                f"{count(result.plane('stable', k))}, {model.path} has a stable state that it does not name. It is "
                f"reported as '{name}', and daughters that reach it count in no rate. Add it under 'states'."
            )
    for m, method in enumerate(result.sweep.methods if "resolved" in variables else ()):
        for t, transition in enumerate(model.transitions if method != "asymptote" else ()):
            missing = ~result.plane("resolved", m, t) & _expected(result, method, t)
            if missing.any() and method == "simulation":
                notes.append(
                    f"{count(missing)}, simulation saw too few switches to estimate {transition}. The rate is NaN; see "
                    "`rate_upper_bound`, or raise the option 'generations'."
                )
            elif missing.any():
                notes.append(
                    f"{count(missing)}, {method} cannot resolve {transition}. The rate is NaN; see `resolved`."
                )
    return notes


def findings(result: Result) -> list[str]:
    """The verdicts, and where two rates do not describe the locus."""
    notes = []
    if "verdict" in result.variables:
        for t, transition in enumerate(result.labels["transition"]):
            verdicts = result.plane("verdict", t).ravel()
            for words, count in Counter(verdicts).most_common():
                place = f", at {count:,} of {len(verdicts):,} points" if len(verdicts) > 1 else ""
                notes.append(f"{transition}{place}: {words}.")
    if "lambda_3" in result.variables and len(result.labels["state"]) == 2:
        second, third = result.plane("lambda_2"), np.abs(result.plane("lambda_3"))
        if (close := (third > 0.1) & (third > second**2)).any():
            place = f" at {close.sum():,} of {close.size:,} points" if close.size > 1 else ""
            notes.append(f"lambda_3 is near lambda_2{place}, so two rates do not fully describe the locus there.")
    return notes


def _expected(result: Result, method: str, transition: int) -> Array | bool:
    """Where the method ought to have a rate for the transition."""
    if "stable" not in result.variables:
        return True
    source, target = (result.labels["point"].index(name) for name in result.sweep.model.pairs[transition])
    expected = result.plane("stable", source) & result.plane("stable", target)
    if method in ("master", "simulation"):
        expected |= ~result.plane("bistable")
    own = result.variables["stable"].dims
    return np.reshape(expected, [len(result.sweep.axes[d]) if d in own else 1 for d in result.variables["rate"].dims])
