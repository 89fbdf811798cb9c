"""What the daemon keeps from one start to the next. `docs/page.md` lists the files."""

from p300_runtime.state.directory import State, default_state_dir
from p300_runtime.state.person import Person
from p300_runtime.state.settings import Settings

__all__ = ["Person", "Settings", "State", "default_state_dir"]
