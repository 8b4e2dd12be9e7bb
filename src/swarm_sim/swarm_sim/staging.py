"""Replace a file or a folder all at once, so that a failure leaves the earlier one as it was."""

import ctypes
import os
import secrets
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from swarm_core.errors import InputError

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def check_replaceable(folder: Path) -> None:
    """Raise `InputError` unless `staged_folder` can make or replace `folder`."""
    with _writing(folder):
        target = _resolved(folder)
        if target.exists() and not target.is_dir():
            raise InputError(f"{folder} is a file, not a folder")
        if Path.cwd().is_relative_to(target) or target.is_mount():
            raise InputError(
                f"{folder} holds the current directory or is a mount point, and a run replaces its "
                "folder whole; name a new folder inside it"
            )
        if target.exists() and not os.access(target, os.R_OK | os.W_OK | os.X_OK):
            raise InputError(f"cannot write {folder}: permission denied")
        Path(tempfile.mkdtemp(dir=next(parent for parent in target.parents if parent.exists()))).rmdir()


@contextmanager
def staged_folder(folder: Path, replaced: Collection[str]) -> Iterator[Path]:
    """An empty folder that becomes `folder`. Of an earlier one, entries not in `replaced` are kept."""
    with _writing(folder):
        target = _resolved(folder)
        stage = _beside(target)
        stage.mkdir(parents=True)
        try:
            yield stage
            if target.exists():
                shutil.copytree(
                    target,
                    stage,
                    symlinks=True,
                    ignore=lambda parent, _: replaced if Path(parent) == target else (),
                    copy_function=_link_or_copy,
                    dirs_exist_ok=True,
                )
                _exchange(stage, target)
            else:
                stage.rename(target)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """A path to write to, which becomes `path`."""
    with _writing(path):
        target = _resolved(path)
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a plain file")
        target.parent.mkdir(parents=True, exist_ok=True)
        stage = _beside(target)
        try:
            yield stage
            stage.replace(target)
        finally:
            stage.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error}") from error


def _resolved(path: Path) -> Path:
    # Unlike Path.resolve, this treats a loop of links alike on every Python version.
    return Path(os.path.realpath(path))


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.partial")


def _link_or_copy(source: str, copy: str) -> None:
    try:
        os.link(source, copy)
    except OSError:
        shutil.copy2(source, copy)


def _exchange(stage: Path, target: Path) -> None:
    """Swap two folders: in one step on Linux, else by renames that are undone on failure."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    if renameat2 and renameat2(_AT_FDCWD, bytes(stage), _AT_FDCWD, bytes(target), _RENAME_EXCHANGE) == 0:
        return
    earlier = stage.with_suffix(".earlier")
    try:
        target.rename(earlier)
        stage.rename(target)
    finally:
        if earlier.exists():
            earlier.rename(stage if target.exists() else target)
