"""Building a part of a model from one table of an experiment file, with every key checked."""

import hashlib
import inspect
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from fhnjax.errors import InputError, located, unknown
from fhnjax.io.locations import local_path
from fhnjax.model.distributions import DISTRIBUTIONS
from fhnjax.model.space.profile import Profile
from fhnjax.model.values import brief

Table = dict[str, Any]


class Files:
    """The files that an experiment names, relative to its folder, and their digests."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.digests: dict[str, str] = {}

    def find(self, name: Any, key: str) -> Path:
        if not isinstance(name, str):
            raise InputError(f"{key} is {brief(name)}. Give a file name in quotes.")
        path = self.folder / local_path(name, key)
        if not path.is_file():
            raise InputError(
                f"{key} is {name!r}, but there is no file {path}. Paths start at the experiment's folder."
            )
        return path

    def record(self, name: str) -> None:
        """Called once the file has been read, and so has passed the size limit."""
        with self.find(name, "file").open("rb") as file:
            self.digests[name] = hashlib.file_digest(file, "sha256").hexdigest()


def table_at(tables: Mapping[str, Any], name: str) -> Table:
    table = tables.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name} is {brief(table)}. Give it as one table, under [{name}].")
    return dict(table)


def require_keys(table: Mapping[str, Any], valid: Collection[str], what: str) -> None:
    for key in table:
        if key not in valid:
            raise unknown(what, key, valid)


def keys_of(build: Callable[..., Any]) -> dict[str, bool]:
    """The named arguments of a class or function, and whether each is required."""
    arguments = _arguments(build)
    return {x.name: x.default is x.empty for x in arguments if x.kind != x.VAR_KEYWORD}


def _arguments(build: Any) -> list[inspect.Parameter]:
    is_class = isinstance(build, type)
    return list(inspect.signature(build.__init__ if is_class else build).parameters.values())[is_class:]


def built(build: Callable[..., Any], section: str, table: Table, also: Collection[str] = ()) -> Any:
    """`also` names the keys that were valid, but have been taken out of the table."""
    keys = keys_of(build)
    takes_any = any(x.kind == x.VAR_KEYWORD for x in _arguments(build))
    require_keys(
        table, [*also, *keys, *(table.keys() - {"self", "cls"} if takes_any else ())], f"key in {section}"
    )
    for key, required in keys.items():
        if required and key not in table:
            raise InputError(f"{section}.{key} is missing. Add it.")
    with located(section):
        return build(**table)


def chosen(kinds: Mapping[str, Any], section: str, key: str, table: Table, also: Collection[str] = ()) -> Any:
    """Build the one of `kinds` that the table names under `key`."""
    if key not in table:
        everything = {key, *also} | {name for build in kinds.values() for name in keys_of(build)}
        require_keys(table, sorted(everything), f"key in {section}")
        raise InputError(f"{section}.{key} is missing. Give one of {', '.join(kinds)}.")
    kind = table.pop(key)
    if not isinstance(kind, str) or kind not in kinds:
        raise unknown(f"{section}.{key}", kind, kinds)
    return built(kinds[kind], section, with_distributions(table, section), [key, *also])


def with_distributions(table: Table, section: str) -> Table:
    """Turn inner tables into distributions and profiles. Any other gives values by group or by name."""
    return {
        key: _distribution(x, f"{section}.{key}") if isinstance(x, dict) else x for key, x in table.items()
    }


def _distribution(table: Table, path: str) -> Any:
    if list(table) == ["profile"]:
        return Profile(table["profile"])
    if table.keys().isdisjoint(DISTRIBUTIONS):
        for key in (
            key for key, value in table.items() if isinstance(value, list) and not path.endswith("initial")
        ):
            raise unknown(f"distribution for {path}", key, [*DISTRIBUTIONS, "profile"])
        return with_distributions(table, path)
    if len(table) != 1 or not isinstance(numbers := next(iter(table.values())), list) or len(numbers) != 2:
        raise InputError(
            f"{path} is {table}. Give {{ uniform = [low, high] }} or {{ normal = [mean, std] }}."
        )
    try:
        return DISTRIBUTIONS[next(iter(table))](*numbers)
    except InputError as error:
        raise InputError(f"In {path}: {error}") from None
