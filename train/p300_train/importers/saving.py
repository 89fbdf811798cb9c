"""Saving an imported recording, and never over what it came from."""

from pathlib import Path

from p300_bridge.errors import UserError
from p300_runtime.recording import Recording, events_path, write_recording
from p300_runtime.recording.events_file import format_events


def output_path(output: Path) -> Path:
    """The BDF that `output` stands for: `run` is short for `run_eeg.bdf`."""
    if output.is_dir():
        raise UserError(f"{output} is a folder. Name the file to write, such as {output / 'run_eeg.bdf'}.")
    if not output.suffix:
        return output.with_name(f"{output.name.removesuffix('_eeg')}_eeg.bdf")
    if output.suffix.lower() != ".bdf":
        raise UserError(f"Recordings are written as BDF. Name the file so: {output.with_suffix('.bdf')}.")
    return output


def save(recording: Recording, path: Path, source: Path) -> None:
    if _same(path, source):
        raise UserError(f"{path} is the file being read. Write to another name.")
    beside = events_path(path)
    if _same(beside, events_path(source)) and beside.read_bytes() != format_events(recording.events).encode():
        raise UserError(
            f"Writing {path} would replace {beside}, which is also the events file of {source}. "
            "Write to another name or folder, or remove that file if an earlier conversion left it."
        )
    write_recording(recording, path)


def _same(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and one.samefile(other)
