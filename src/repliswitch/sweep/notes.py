"""What a reader of a sweep's result should be told, in words: the verdicts, and why any rate is missing or 0.

Methods give their reasons as flags. Here each becomes a sentence, with the number of points at which it holds.
"""

from collections import Counter

from repliswitch.arrays import Array
from repliswitch.errors import Notes
from repliswitch.methods.flags import SHORT_CYCLE
from repliswitch.sweep.rates import is_stable, over_rates, rate_expected
from repliswitch.sweep.result import Result


def notes_on(result: Result) -> Notes:
    """Results that are missing or unreliable get a caution. A point that is merely not bistable is neither."""
    notes = Notes(findings=_verdicts(result), cautions=_non_convergent(result) + _unnamed_states(result))
    if result.sweep.methods:
        notes += Notes(findings=_absent_states(result))
        notes += _flags(result)
        notes += Notes(cautions=_unexplained(result))
    return notes


def _at(flags: Array) -> str:
    """The start of a sentence about the flagged points."""
    return f"At {flags.sum():,} of {flags.size:,} points" if flags.size > 1 else "Here"


def _either(names: list[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} or {last}" if first else last


def _verdicts(result: Result) -> list[str]:
    if "verdict" not in result.variables:
        return []
    notes = []
    for t, transition in enumerate(result.labels["transition"]):
        verdicts = result.plane("verdict", t).ravel()
        for words, count in Counter(verdicts).most_common():
            place = f", at {count:,} of {len(verdicts):,} points" if len(verdicts) > 1 else ""
            notes.append(f"{transition}{place}: {words}.")
    return notes


def _non_convergent(result: Result) -> list[str]:
    if "settles" not in result.variables:
        return []
    non_convergent = ~result.plane("settles")
    if not non_convergent.any():
        return []
    return [
        f"{_at(non_convergent)}, a trajectory of {result.sweep.model.path} never settles at a stable state: the model "
        "may oscillate, or be held at the threshold of a comparison. Such a trajectory is given no basin, and a rate "
        "that needs it is NaN. See `settles`."
    ]


def _unnamed_states(result: Result) -> list[str]:
    return [
        f"{_at(result.plane('stable', k))}, {result.sweep.model.path} has a stable state that it does not name. It is "
        f"reported as '{name}', and daughters that reach it count in no rate. Add it under 'states'."
        for k, name in enumerate(result.labels.get("point", []))
        if name.startswith("unnamed")
    ]


def _absent_states(result: Result) -> list[str]:
    """Why a rate is NaN where the states that it joins are not both there."""
    if "bistable" not in result.variables:
        return []
    notes = []
    bistable = result.plane("bistable")
    approximations = [method.name for method in result.sweep.methods if not method.reaction_noise]
    if approximations and not bistable.all():
        notes.append(
            f"{_at(over_rates(result, ~bistable))}, the locus is not bistable, so there is no rate by "
            f"{_either(approximations)}."
        )
    which = ""
    if result.sweep.model.has_readout:  # the other methods then need no stable state
        if not approximations:
            return notes
        which = f" by {_either(approximations)}"
    if len(result.sweep.model.states) > 2 or any(name.startswith("unnamed") for name in result.labels["point"]):
        for state in result.sweep.model.states:
            absent = bistable & ~is_stable(result, state)
            if absent.any():
                notes.append(
                    f"{_at(over_rates(result, absent))}, {state} is not a stable state, so there is no rate to or "
                    f"from it{which}."
                )
    return notes


def _flags(result: Result) -> Notes:
    """Those that read alike, for several methods or transitions, are said once."""
    model = result.sweep.model
    places: dict[tuple[str, bool], Array] = {}
    for method, flag in result.flags:
        if flag == SHORT_CYCLE and "verdict" in result.variables:
            continue  # the verdict has said it
        for t, (source, target) in enumerate(model.pairs):
            flagged = result.flagged(method, flag, t)
            if flagged.any():
                words = flag.sentence.format(
                    method=method, transition=model.transitions[t], source=source, target=target
                )
                key = (words, flag.caution)
                places[key] = flagged | places.get(key, False)
    notes = Notes()
    for (words, caution), flagged in places.items():
        group = notes.cautions if caution else notes.findings
        group.append(f"{_at(flagged)}, {words}")
    return notes


def _unexplained(result: Result) -> list[str]:
    """A rate that is missing without a flag. No method that ships leaves one, but it must not pass in silence."""
    if "resolved" not in result.variables:
        return []
    notes = []
    for m, method in enumerate(result.sweep.methods):
        for t, transition in enumerate(result.labels["transition"]):
            missing = ~result.plane("resolved", m, t) & rate_expected(result, method, t)
            for flag in method.flags:
                if flag.explains_nan:
                    missing &= ~result.flagged(method.name, flag, t)
            if missing.any():
                notes.append(
                    f"{_at(missing)}, {method.name} cannot resolve {transition}, and gives no reason. The rate is NaN."
                )
    return notes
