"""Temporary names that say who made them, so that what a killed process leaves can be removed."""

from __future__ import annotations

import os
import re
import shutil
import zlib
from contextlib import suppress
from pathlib import Path


def owner_mark() -> str:
    """Put this in a temporary file's or directory's name, and `sweep` can tell when it is stale."""
    return f"greedyml-{_process_space()}-{os.getpid()}-"


def sweep(directory: Path) -> None:
    """Remove this user's marked entries whose process, on this machine, has ended."""
    mark = re.compile(rf"greedyml-{_process_space()}-(\d{{1,9}})-")
    with suppress(OSError), os.scandir(directory) as entries:
        for entry in entries:
            if (owner := mark.search(entry.name)) and not _is_running(int(owner[1])):
                _remove(entry)


def _process_space() -> str:
    """Tells apart the machines and containers that share a directory but not process ids."""
    identity = os.uname().nodename
    with suppress(OSError):
        identity += Path("/proc/sys/kernel/random/boot_id").read_text()
        identity += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(identity)):08x}"


def _is_running(pid: int) -> bool:
    with suppress(OSError):  # a killed rank stays a zombie until somebody collects it
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2][:1] != b"Z"
    try:
        os.getpgid(pid)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


def _remove(entry: os.DirEntry[str]) -> None:
    with suppress(OSError):
        if entry.stat(follow_symlinks=False).st_uid != os.getuid():
            return
        if entry.is_dir(follow_symlinks=False):
            shutil.rmtree(entry, ignore_errors=True)
        else:
            os.unlink(entry)
