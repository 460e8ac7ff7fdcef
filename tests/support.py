"""What several test files share."""

from pathlib import Path

import pytest
import yaml

import repliswitch as rs

ROOT = Path(__file__).parents[1]
MODELS = ROOT / "resources/models"
CASES = ROOT / "tests/cases"
ASYMMETRIC = MODELS / "asymmetric.yaml"
TITRATION = ROOT / "resources/measurements/sir_titration.csv"
APPROXIMATIONS = ["analytic", "gaussian", "binomial"]
FORWARDS, LOSS = "active_to_silent", "silent_to_active"
may_have_several_rates = pytest.mark.filterwarnings("ignore:.*one rate does not describe this locus")


def rate(model, method, transition=FORWARDS, variable="rate", options=None, **parameters):
    result = rs.switching_rates(model, parameters, method, **options or {})
    return result[variable].sel(rate_method=method, transition=transition).values


def model_file(folder, text=None, **changes):
    """A model file with the given text, or the asymmetric example with some sections replaced."""
    path = folder / "model.yaml"
    path.write_text(text or yaml.safe_dump(yaml.safe_load(ASYMMETRIC.read_text()) | changes, sort_keys=False))
    return path


def chain(folder, length):
    """Acetylation against `length` degrees of methylation, with a locus of 60."""
    species = ["ac", *(f"me{k}" for k in range(length + 1))]
    up, down = f"1 + 30 * me{length}", "1 + 5 * ac"
    reactions = [{"from": "me0", "to": "ac", "rate": down}, {"from": "ac", "to": "me0", "rate": f"0.5 * ({up})"}]
    for k in range(length):
        reactions += [
            {"from": f"me{k}", "to": f"me{k + 1}", "rate": up},
            {"from": f"me{k + 1}", "to": f"me{k}", "rate": f"0.5 * ({down})"},
        ]
    states = {"active": {"ac": 1}, "silent": {species[-1]: 1}}
    content = {"parameters": {"N": 60}, "definitions": {}, "replication": {"new": "me0"}}
    return model_file(folder, species=species, reactions=reactions, states=states, **content)


def mangled(content, rng):
    """With a few stretches dropped, repeated or replaced."""
    junk = [
        b"",
        b"\n",
        b",",
        b'"',
        b"#",
        b" ",
        b"\t",
        b"-",
        b":",
        b"[",
        b"{",
        b"&a ",
        b"*a",
        b"\0",
        b"\xff",
        b"0",
        b"1e999",
    ]
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        stop = start + rng.choice([0, 1, 1, 3, 20])
        elsewhere = rng.randrange(len(content) + 1)
        middle = rng.choice([*junk, content[elsewhere : elsewhere + 15], 2 * content[start:stop]])
        content = content[:start] + middle + content[stop:]
    return content
