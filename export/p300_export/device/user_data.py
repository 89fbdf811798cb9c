"""Adding one boot command to cloud-init's `user-data`, and changing nothing else in it."""

import json
from contextlib import suppress
from typing import Any

import yaml

from p300_bridge.errors import UserError

_HEADER = "#cloud-config"


def parse_user_data(text: str) -> dict[Any, Any]:
    try:
        content = yaml.safe_load(text)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)  # not the error's text, which may quote a password
        raise _unusable(f"is not valid YAML{f' near line {mark.line + 1}' if mark else ''}") from None
    if content is None:
        return {}
    if not isinstance(content, dict) or not text.lstrip("\ufeff \t\r\n").startswith(_HEADER):
        raise _unusable(f"is not a list of settings under the first line {_HEADER}")
    return content


def add_boot_command(text: str, command: list[str]) -> str:
    """The text with `command` at the end of `bootcmd`."""
    before = parse_user_data(text)
    commands = before.get("bootcmd") or []
    if not isinstance(commands, list):
        raise _unusable("has a bootcmd that is not a list")
    if command in commands:
        return text
    if not text.lstrip("\ufeff \t\r\n").startswith(_HEADER):
        text = f"{_HEADER}\n{text}"
    wanted = before | {"bootcmd": [*commands, command]}
    edited = _edit(text, json.dumps(command))
    with suppress(yaml.YAMLError, RecursionError):
        if yaml.safe_load(edited) == wanted:
            return edited
    # An unusual layout: the comments are lost, but no setting is.
    return f"{_HEADER}\n{yaml.safe_dump(wanted, sort_keys=False)}"


def _edit(text: str, item: str) -> str:
    """Insert the item as text, which keeps comments and layout."""
    newline = "\r\n" if "\r\n" in text else "\n"
    text += "" if text.endswith("\n") else newline
    document = yaml.compose(text, yaml.SafeLoader)
    pairs = document.value if isinstance(document, yaml.MappingNode) else []
    for key, value in reversed(pairs):
        if key.value == "bootcmd" and isinstance(value, yaml.SequenceNode) and not value.flow_style:
            at = text.rfind("\n", 0, value.end_mark.index) + 1
            dash_column = value.value[0].start_mark.column - 2
            return f"{text[:at]}{' ' * dash_column}- {item}{newline}{text[at:]}"
    return f"{text}{newline}bootcmd:{newline}  - {item}{newline}"


def _unusable(reason: str) -> UserError:
    return UserError(
        f"The card's user-data {reason}, so p300edge cannot be added to it. "
        "Mend that file, or write the card again with Raspberry Pi Imager."
    )
