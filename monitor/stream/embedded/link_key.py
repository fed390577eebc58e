"""The key that signs respondents' links, as a file beside the log."""

import os
import secrets
from pathlib import Path

from monitor.errors import ServiceError
from monitor.limits import MIN_LINK_KEY_LENGTH

FILE_NAME = "link-key"


def stored_key(directory: Path) -> str:
    """The directory's key. A new one is on disk, whole, before it signs anything."""
    path = directory / FILE_NAME
    try:
        if not path.exists():
            _create(path)
        key = path.read_bytes().decode(errors="replace").strip()
    except OSError as error:
        raise ServiceError(f"cannot use the key file {FILE_NAME}: {error.strerror}") from None
    if len(key) < MIN_LINK_KEY_LENGTH:
        raise ServiceError(f"the key file {FILE_NAME} is damaged: restore it, or remove it to get a new key")
    return key


def _create(path: Path) -> None:
    draft = path.with_suffix(".new")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(f"{secrets.token_hex(32)}\n")
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
