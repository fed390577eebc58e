"""Every error that the package raises on purpose, split by whose fault it is."""

from typing import Any


class MonitorError(Exception):
    """The base of all errors. The message is written for the person who has to act on it.

    Examples
    --------
    >>> from monitor import Poll
    >>> try:
    ...     Poll(["Alder", "Birch"], alpha=2)
    ... except MonitorError as error:
    ...     print(type(error).__name__)
    SettingsError
    """


class InputError(MonitorError, ValueError):
    """The caller's input cannot be used. Nothing was changed by it.

    Examples
    --------
    >>> from monitor import Poll
    >>> try:
    ...     Poll.restore(b"")
    ... except InputError as error:
    ...     print(type(error).__name__)
    SnapshotError
    """


class SettingsError(InputError):
    """A poll, a command or the service was given settings that it cannot work with.

    Examples
    --------
    >>> from monitor import Poll
    >>> Poll(["Alder", "Birch"], rule="dice")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    monitor.errors.SettingsError: unknown rule ...
    """


class BallotError(InputError):
    """One ballot cannot be counted.

    Parameters
    ----------
    reason
        What is wrong with it.
    code
        A fixed word for the kind of fault, safe to use as a metric label.

    Attributes
    ----------
    index : int or None
        When `Poll.extend` raises, the bad ballot's position.
    events : list
        What the ballots before it brought about.

    Examples
    --------
    >>> from monitor import Poll
    >>> try:
    ...     Poll(["Alder", "Birch"]).extend([{"ranking": ["Alder"]}, {"ranking": ["Elm"]}])
    ... except BallotError as error:
    ...     print(error.index, error.code)
    1 unknown_candidate
    """

    def __init__(self, reason: str, code: str = "malformed") -> None:
        super().__init__(reason)
        self.reason = reason
        self.code = code
        self.index: int | None = None
        self.events: list[Any] = []


class FileError(InputError):
    """A ballot file cannot be read.

    Examples
    --------
    >>> from monitor.files import open_ballots
    >>> with open_ballots("no-such-file.csv") as file:  # doctest: +ELLIPSIS
    ...     file.load()
    Traceback (most recent call last):
    monitor.errors.FileError: ...
    """


class SnapshotError(InputError):
    """Bytes are not a snapshot that this release can restore.

    Examples
    --------
    >>> from monitor import Poll
    >>> Poll.restore(b"not a snapshot")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    monitor.errors.SnapshotError: ...
    """


class CertificateError(InputError):
    """A document is not a certificate that this release can check.

    Examples
    --------
    >>> from monitor.poll.verification import verify
    >>> verify("{}", [])  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    monitor.errors.CertificateError: ...
    """


class ServiceError(MonitorError):
    """The service, its store or its broker failed. The input may be fine.

    Examples
    --------
    >>> issubclass(ServiceError, MonitorError), issubclass(ServiceError, InputError)
    (True, False)
    """
