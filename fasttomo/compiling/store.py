"""The disk cache of compiled kernels. Whatever goes wrong with it only costs time."""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

DIGEST_SIZE = hashlib.sha256().digest_size


def folder() -> Path:
    if chosen := os.environ.get("FASTTOMO_CACHE"):
        return Path(chosen)
    parent = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(parent) / "fasttomo"


def make_folder() -> None:
    folder().mkdir(mode=0o700, parents=True, exist_ok=True)


def entry(key: str) -> Path:
    return folder() / hashlib.sha256(key.encode()).hexdigest()[:32]


def load(key: str) -> bytes | None:
    """What was saved under `key`, unless it is missing or damaged."""
    try:
        content = entry(key).read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder
        return None
    digest, payload = content[:DIGEST_SIZE], content[DIGEST_SIZE:]
    return payload if hashlib.sha256(payload).digest() == digest else None


def save(key: str, payload: bytes) -> None:
    with suppress(OSError, RuntimeError):
        make_folder()
        draft = folder() / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(entry(key))
        finally:
            draft.unlink(missing_ok=True)
