"""Shows Typer a group of options, which is a dataclass, as single options."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any, Self, get_args, get_origin


class Without:
    """`Annotated[Group, Without("order")]` asks for a group, but leaves that option at its default."""

    def __init__(self, *names: str) -> None:
        self._names, self._keeps = names, False

    @classmethod
    def all_but(cls, *names: str) -> Self:
        only = cls(*names)
        only._keeps = True
        return only

    def shows(self, name: str) -> bool:
        return (name in self._names) == self._keeps


def expand_options(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of each group that a command asks for, and hands the command the group."""
    groups: dict[str, tuple[Any, list[str]]] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command, eval_str=True).parameters.values():
        hint = parameter.annotation
        group, part = get_args(hint) if get_origin(hint) is Annotated else (hint, Without())
        if isinstance(group, type) and is_dataclass(group):
            fields = [one for one in inspect.signature(group).parameters.values() if part.shows(one.name)]
            groups[parameter.name] = group, [one.name for one in fields]
            flat += fields
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        for name, (group, shown) in groups.items():
            required = [
                key for key, one in inspect.signature(group).parameters.items() if one.default is one.empty
            ]
            values[name] = group(**dict.fromkeys(required, "") | {key: values.pop(key) for key in shown})
        command(**values)

    keywords = [one.replace(kind=one.KEYWORD_ONLY) for one in flat]
    vars(expanded)["__signature__"] = inspect.Signature(keywords)
    expanded.__annotations__ = {one.name: one.annotation for one in flat}
    return expanded
