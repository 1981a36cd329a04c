"""Turn pydantic's findings into sentences that name the key and the remedy."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from rt_loop.words import suggest

MOST_PROBLEMS_SHOWN = 8


def explain(error: ValidationError, root: type[BaseModel], prefix: Sequence[str] = ()) -> str:
    """A line for each problem that was found in a table of type `root`, whose own key is `prefix`."""
    lines = [_sentence(problem, root, prefix) for problem in error.errors()]
    return "\n".join(list(dict.fromkeys(lines))[:MOST_PROBLEMS_SHOWN])


def _sentence(problem: Any, root: type[BaseModel], prefix: Sequence[str]) -> str:
    path = [str(part) for part in problem["loc"]]
    key = ".".join([*prefix, *path])
    if problem["type"] == "extra_forbidden":
        return unknown_key(root, path, prefix)
    if problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
        names_its_own_key = isinstance(problem["input"], dict) and not text.startswith("must ")
        return text if names_its_own_key else f"{key} {text}"
    if problem["type"] == "missing":
        return f"{key} is missing; add it"
    if problem["type"] == "model_type":
        return f"{key} must be a table with keys of its own, not {problem['input']!r:.40}"
    if problem["type"] == "list_type" and isinstance(problem["input"], dict):
        if key != "failures":
            return (
                f"{key} is a list that the scenario does not state; set it whole before one of its elements"
            )
        return f"{key} must be a list of tables; head each with [[{key}]]"
    return f"{key} {problem['msg'].replace('Input should', 'must')}, not {problem['input']!r:.40}"


def unknown_key(
    root: type[BaseModel], path: list[str], prefix: Sequence[str] = (), others: Iterable[str] = ()
) -> str:
    """`others` are further keys that the table may hold."""
    return f"{'.'.join([*prefix, *path])} is not a known key; {_other_key(root, path, prefix, others)}"


def _other_key(root: type[BaseModel], path: list[str], prefix: Sequence[str], others: Iterable[str]) -> str:
    table = root
    for part in path[:-1]:
        if part in table.model_fields:
            table = next(_tables(table.model_fields[part].annotation), table)
    in_other_tables = [
        ".".join([*prefix, name, path[-1]])
        for name, field in root.model_fields.items()
        if any(path[-1] in inner.model_fields for inner in _tables(field.annotation))
    ]
    if in_other_tables:
        return f"did you mean {' or '.join(in_other_tables)}?"
    if path[-1] in root.model_fields:
        return f"put {path[-1]} at the top, before the first table"
    here = "".join(f"{part}." for part in [*prefix, *path[:-1]])
    return suggest(path[-1], [*table.model_fields, *others]).replace("did you mean ", f"did you mean {here}")


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_args(annotation):
        for argument in get_args(annotation):
            yield from _tables(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
