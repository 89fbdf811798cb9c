"""Recordings: EEG with its events, and our own file format for them."""

from p300_runtime.recording.bdf import read_recording, write_recording
from p300_runtime.recording.events_file import events_path
from p300_runtime.recording.recording import Recording

__all__ = ["Recording", "events_path", "read_recording", "write_recording"]
