"""Read the files and values that users hand over: text in any usual encoding, YAML, numbers and mappings."""

import codecs
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import yaml

from repliswitch.errors import InputError, unknown
from repliswitch.project import ROOT

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def locate(path: Path) -> Path:
    """A path is relative to the working directory, but one under resources/ that is not there is the package's own."""
    bundled = ROOT / path
    return bundled if path.parts[:1] == ("resources",) and not path.exists() and bundled.exists() else path


def read_bytes(path: Path) -> bytes:
    try:
        return locate(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path; it is relative to the working directory."
        ) from None


def decode(raw: bytes, path: Path) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with every line end as a line feed."""
    encodings = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    if not encodings and raw.count(0) > len(raw) / 4:
        encodings = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    raise InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


class _Loader(yaml.BaseLoader):
    """Keeps every scalar as text, so that `on`, `1e-3` and `010` mean what they say, and refuses a repeated key."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        merged: dict[Any, Any] = {}
        own: dict[Any, Any] = {}
        for key_node, value_node in node.value:
            key, value = self.construct_object(key_node, deep=True), self.construct_object(value_node, deep=True)
            if not isinstance(key, str) or key in own:
                problem = f"duplicate key '{key}'. Keep one of them" if isinstance(key, str) else "a key must be a name"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key_node.start_mark)
            if key == "<<":
                for defaults in reversed(value if isinstance(value, list) else [value]):
                    merged |= mapping(defaults, f"{self.name}, line {key_node.start_mark.line + 1}")
            else:
                own[key] = value
        return merged | own

    def construct_scalar(self, node: Any) -> Any:
        return None if not node.style and node.value in ("", "~", "null") else node.value


def read_yaml(path: Path) -> Any:
    """The content of a YAML file as dicts, lists, text and None."""
    text = decode(read_bytes(path), path).replace("\xa0", " ")
    try:
        loader = _Loader(text)
        loader.name = str(path)
        return loader.get_single_data()
    except yaml.MarkedYAMLError as error:
        place = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        remedy = " Check the indentation (spaces, no tabs), colons and brackets there." if error.context else ""
        raise InputError(f"{path}{place}: {error.problem}.{remedy}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path}: is not plain YAML. Remove control characters and deep nesting.") from None


def number(value: object, where: str) -> float:
    """A finite number, from a number or its spelling."""
    if isinstance(value, str):
        value = value.strip().replace("−", "-")
    spelt = isinstance(value, str) and NUMBER.fullmatch(value)
    if spelt or (isinstance(value, Real) and not isinstance(value, bool)):
        result = float(str(value)) if spelt or isinstance(value, int) else float(value)  # type: ignore[arg-type]
        if math.isfinite(result):
            return result
    shown = "an empty value" if value is None else f"'{value!s:.60}'"
    raise InputError(f"{where}: {shown} is not a finite number. Write one such as 0.5 or 1e-3.")


def whole(value: object, where: str, low: int, high: int) -> int:
    exact = isinstance(value, int | str) and str(value).isascii() and str(value).isdigit()
    result = int(str(value)) if exact else number(value, where)
    if result != int(result) or not low <= result <= high:
        span = f"from {low:,} to {high:,}" if high < 1e12 else f"from {low:,} to {high:.0e}"
        raise InputError(f"{where}: {value} is not allowed. Give a whole number {span}.")
    return int(result)


def choice(value: object, where: str, kind: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise unknown(where, kind, value, choices)
    return value


def mapping(
    value: object, where: str, allowed: Iterable[str] | None = None, required: Iterable[str] = (), kind: str = "key"
) -> dict[str, Any]:
    """`value` as a dict whose keys are all allowed and include the required ones. None is an empty dict."""
    if value is None:
        value = {}
    if not isinstance(value, Mapping):
        raise InputError(f"{where}: expected entries of the form 'name: value', but found '{value!s:.60}'.")
    result = {str(key): item for key, item in value.items()}
    if allowed is not None:
        allowed = list(allowed)
        for key in result:
            choice(key, where, kind, allowed)
    for key in required:
        if result.get(key) is None:
            raise InputError(f"{where}: '{key}' is missing. Add it.")
    return result
