"""What the user asks of the device. Whatever is not asked for stays as the device has it."""

import logging
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from p300_bridge.errors import UserError
from p300_bridge.frames import UNICORN_CHANNELS
from p300_bridge.naming import UNUSED
from p300_bridge.sources import make_source
from p300_runtime.channels import match_channels
from p300_runtime.model import load_model
from p300_runtime.state.settings import checked

log = logging.getLogger(__name__)

_UNICORN_PORT = "/dev/rfcomm0"  # as in board/system/unicorn.sh
_HEADSET = r"UN-[\d.]{1,20}|(?:[0-9A-F]{2}:){5}[0-9A-F]{2}"


@dataclass(frozen=True)
class Choices:
    model: bytes | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    unicorn: str = ""  # the headset to pair with, `any`, or `no` to stop
    secret: str | None = None
    new_secret: bool = False

    def files(self) -> dict[str, bytes]:
        files = {"model.p300": self.model} if self.model else {}
        if self.settings:
            files["settings.toml"] = tomli_w.dumps({"version": 1, **self.settings}, indent=0).encode()
        if self.secret:
            files["pairing-secret"] = f"{self.secret}\n".encode()
        return files

    def for_installer(self) -> dict[str, str]:
        keyboard = {True: "yes", False: "no", None: ""}[self.settings.get("usb_keyboard")]
        return {"unicorn": self.unicorn, "usb_keyboard": keyboard, "new_secret": "yes" * self.new_secret}

    def after(self, model: bytes | None, settings: bytes | None, configuration: dict[str, str]) -> "Choices":
        """These choices on top of those in an earlier kit, which the device has not taken yet."""
        try:
            earlier = tomllib.loads((settings or b"").decode())
        except ValueError:
            earlier = {}
        earlier.pop("version", None)
        return replace(
            self,
            model=self.model or model,
            settings=earlier | self.settings,
            unicorn=self.unicorn or configuration.get("unicorn", ""),
            new_secret=self.new_secret or configuration.get("new_secret") == "yes",
        )


def choose(
    model: Path | None, source: str | None, channels: str | None, usb_keyboard: bool | None, new_secret: bool
) -> Choices:
    """Check the command's options."""
    source, unicorn = _source(source) if source is not None else (None, "")
    names = None if channels is None else [name.strip() for name in channels.split(",")]
    asked = {"source": source, "channels": names, "usb_keyboard": usb_keyboard}
    settings = {key: value for key, value in asked.items() if value is not None}
    if faults := checked(settings)[1]:
        raise UserError(f"--{faults[0]}")
    if source and not source.startswith("lsl"):
        make_source(source, names)  # opens nothing, but counts the names
    electrodes = names or (UNICORN_CHANNELS if source and source.startswith("unicorn") else ())
    return Choices(_model(model, electrodes) if model else None, settings, unicorn, new_secret=new_secret)


def _model(path: Path, electrodes: Sequence[str]) -> bytes:
    """A misfit is only a warning, since the page can name other electrodes later."""
    model = load_model(path)
    if electrodes:
        try:
            match_channels(model.channels, [name for name in electrodes if name != UNUSED])
        except UserError as problem:
            log.warning("The device will not type with %s on these electrodes. %s", path, problem)
    return path.read_bytes()


def _source(text: str) -> tuple[str, str]:
    """The daemon's source, and what to do about Bluetooth."""
    kind, _, where = text.partition(":")
    kind = kind.lower()
    if kind == "unicorn" and (where in ("", _UNICORN_PORT) or re.fullmatch(_HEADSET, where.upper())):
        return f"unicorn:{_UNICORN_PORT}", where.upper() if where not in ("", _UNICORN_PORT) else "any"
    is_serial = kind in ("cyton", "unicorn") and (not where or where.startswith("/dev/"))
    if (is_serial or kind == "lsl") and text.isprintable():
        return f"{kind}:{where}" if where else kind, "no"
    raise UserError(
        f"The board cannot use the source {text!r}. Give cyton, unicorn, unicorn:NAME (as in "
        "unicorn:UN-2021.05.36), unicorn:ADDRESS, lsl or lsl:NAME. A port must be the board's own, as in "
        "cyton:/dev/ttyUSB1."
    )
