"""Everything as one zip file, and back. The pairing secret stays behind: it belongs to the device."""

import json
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from p300_bridge.errors import UserError
from p300_runtime.files import replacing
from p300_runtime.state.disk import VERSION, Disk, check_version, make_folder
from p300_runtime.state.person import Person
from p300_runtime.state.settings import load_settings, read_settings, save_settings
from p300_runtime.text import describe_size

FORMAT = "p300edge backup"
MANIFEST = "backup.json"
MAX_UNPACKED_BYTES = 4_000_000_000
MAX_MEMBERS = 20_000
PERSON_KEY = re.compile(r"[a-z0-9][a-z0-9-]{0,39}")

_MEMBER = re.compile(
    rf"settings\.toml|people/{PERSON_KEY.pattern}/(?:(?:text|history|words)\.json|phrases\.txt|layout\.csv"
    r"|language\.p300lm|models/(?:index\.json|\d{1,9}(?:\.learnt)?\.p300)"
    r"|recordings/\d{1,9}[\w-]{0,80}_(?:eeg\.bdf|events\.tsv))",
    re.ASCII,
)


def write_backup(root: Path, newer: Mapping[Path, str], file: IO[bytes]) -> None:
    """`newer` holds texts to take in the place of their files: what a failing disk has not taken."""
    with zipfile.ZipFile(
        file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        archive.writestr(zipfile.ZipInfo(MANIFEST), json.dumps({"format": FORMAT, "version": VERSION}))
        for path in sorted({*root.glob("people/**/*"), *newer}):
            if not _MEMBER.fullmatch(name := path.relative_to(root).as_posix()):
                continue
            if path in newer:
                archive.writestr(zipfile.ZipInfo(name), newer[path])
            else:
                archive.write(path, name)


def stage_restore(root: Path, path: Path) -> None:
    """Unpack and try a backup. Nothing in use changes until `finish_restore`, which a crash only delays."""
    staging = root / "scratch" / "restore"
    shutil.rmtree(staging, ignore_errors=True)
    try:
        _unpack(path, staging)
        disk = Disk(staging, writes=False)
        read_settings(staging / "settings.toml")
        for folder in staging.glob("people/*/"):
            Person(disk, folder)
        if disk.notices:
            raise ValueError("a file in it is damaged")
        staging.rename(root / "restoring")
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError):
        raise UserError(
            "That file is not a p300edge backup, or is damaged. Nothing was changed. Choose the .zip file "
            "that Download a backup gave you."
        ) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def finish_restore(root: Path) -> None:
    """People who are not in the backup stay. What a restored person had goes to `before-restore`."""
    staged = root / "restoring"
    if not staged.is_dir() or not os.access(root, os.W_OK):
        return
    for folder in sorted(staged.glob("people/*/")):
        target, aside = root / "people" / folder.name, root / "before-restore" / folder.name
        make_folder(target.parent)
        if target.exists():
            make_folder(aside.parent)
            shutil.rmtree(aside, ignore_errors=True)
            target.rename(aside)
        folder.rename(target)
    if (staged / "settings.toml").exists():
        disk, restored = Disk(root), read_settings(staged / "settings.toml")
        file = load_settings(disk)
        file.person = restored.person
        file.people |= {key: restored.of(key) for key in restored.people}
        save_settings(disk, file)
        if disk.problem:
            return
    with suppress(OSError):
        shutil.rmtree(staged)


def _unpack(path: Path, staging: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        with archive.open(MANIFEST) as member:
            manifest = json.loads(member.read(10_000))
        if manifest["format"] != FORMAT:
            raise ValueError("it is another program's archive")
        check_version(manifest, "That backup")
        members = [item for item in archive.infolist() if _MEMBER.fullmatch(item.filename)]
        size = sum(item.file_size for item in members)
        make_folder(staging)
        room = min(MAX_UNPACKED_BYTES, shutil.disk_usage(staging).free // 2)
        if len(members) > MAX_MEMBERS or size > room:
            raise UserError(
                f"That backup holds {len(members)} files of {describe_size(size)} in all, and there is room "
                f"for {MAX_MEMBERS} files and {describe_size(room)}. Make room on the disk."
            )
        for item in members:
            make_folder((staging / item.filename).parent)
            with archive.open(item) as source, replacing(staging / item.filename, 0o600) as target:
                shutil.copyfileobj(source, target)
