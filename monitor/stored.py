"""State that goes into a snapshot."""

from typing import Any, ClassVar, NamedTuple

import numpy as np


class Key(NamedTuple):
    """A name in a snapshot, which never changes once it is released."""

    name: str
    #: Where the value is kept in memory, if that is not called `name`. It may be a property that encodes it.
    attribute: str | None = None
    #: Whether older snapshots lack it. The value from the constructor then stands.
    added: bool = False


class Stored:
    """An object whose changing state is listed in `STORED`. The rest follows from settings."""

    #: A plain name is short for `Key(name)`.
    STORED: ClassVar[tuple[str | Key, ...]] = ()

    def state(self) -> dict[str, Any]:
        """The state, as plain values and arrays. It shares them with the object."""
        return {key.name: _state(getattr(self, key.attribute or key.name)) for key in self._keys()}

    def load(self, state: dict[str, Any]) -> None:
        """Takes over the state of an object that was made with the same settings."""
        for key in self._keys():
            if key.added and key.name not in state:
                continue
            attribute = key.attribute or key.name
            present, stored = getattr(self, attribute), state[key.name]
            if isinstance(present, Stored):
                present.load(stored)
            elif _are_stored(present):
                for part, its_state in zip(present, stored, strict=True):
                    part.load(its_state)
            elif isinstance(present, np.ndarray) and _kind(present) != _kind(stored):
                raise ValueError(f"{key.name} is not the expected kind of array")
            else:
                setattr(self, attribute, stored)

    def _keys(self) -> list[Key]:
        return [Key(key) if isinstance(key, str) else key for key in self.STORED]


def _kind(array: np.ndarray[Any, Any]) -> object:
    return array.dtype, array.ndim


def _are_stored(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], Stored)


def _state(value: Any) -> Any:
    if _are_stored(value):
        return [part.state() for part in value]
    return value.state() if isinstance(value, Stored) else value
