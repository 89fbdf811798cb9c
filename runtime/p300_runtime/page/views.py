"""The sections of the view, as plain data for the page."""

import re
from datetime import date
from pathlib import Path

import numpy as np

from p300_runtime.daemon.status import Status
from p300_runtime.keyboard import Page
from p300_runtime.model import Model
from p300_runtime.page.audience import Message
from p300_runtime.state.models import Models
from p300_runtime.text import describe_size

SHOWN_CHARACTERS = 400


def grid(page: Page, question: str = "") -> Message:
    keys = [
        {
            "symbol": key.symbol,
            "label": key.label,
            "row": key.cell[0],
            "column": key.cell[1],
            "action": key.action,
        }
        for key in page.keys
    ]
    return {"rows": page.rows, "columns": page.columns, "keys": keys, "question": question}


def device(status: Status, source: str) -> Message:
    states = {quality.name: {"state": quality.state, "remedy": quality.remedy} for quality in status.quality}
    names = status.signal.channels if status.signal and status.connected else ()
    return {
        "connected": status.connected,
        "name": status.signal.name if status.signal else "",
        "message": status.message,
        "loss_percent": round(100 * status.loss),
        "channels": [{"name": name, **states.get(name, {})} for name in names],
        "model_problem": status.model_problem,
        "can_measure": source.lower().startswith("cyton"),
    }


def model(models: Models) -> Message | None:
    entry = models.current
    if not (entry and models.model):
        return None
    return {
        "summary": models.model.expected.summary,
        "origin": entry.origin,
        "day": entry.day,
        "fresh": entry.day == date.today().isoformat(),
        "screens": list(entry.delays_s),
        "has_previous": models.has_previous,
        "has_learnt": models.has_learnt,
        "response": response(models.model),
    }


def response(model: Model) -> Message:
    """The mean epochs, on the channel where they differ most against its background."""
    other_uv, target_uv = model.response_uv
    best = int(np.argmax(np.square((target_uv - other_uv) / model.scale_uv).sum(axis=0)))
    return {
        "channel": model.channels[best],
        "times_s": model.epoch.times_s.round(4).tolist(),
        "target_uv": target_uv[:, best].round(4).tolist(),
        "other_uv": other_uv[:, best].round(4).tolist(),
    }


def recording(path: Path) -> Message:
    name = path.name.removesuffix("_eeg.bdf")
    size = describe_size(path.stat().st_size) if path.exists() else ""
    if parts := re.fullmatch(r"\d+-([a-z]+)-(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)\d\d", name):
        when = "{}-{}-{} {}:{}".format(*parts.groups()[1:])
        return {"name": name, "title": parts[1].title(), "detail": f"{when}, {size}"}
    return {"name": name, "title": name, "detail": size}
