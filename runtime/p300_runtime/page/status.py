"""The answer to `GET /status`. It holds nothing that was typed."""

from collections import deque
from dataclasses import asdict

from p300_bridge.errors import UserError
from p300_bridge.photodiode import EdgeFinder
from p300_runtime.daemon.live import Notice
from p300_runtime.daemon.status import PhotodiodeEdge
from p300_runtime.page.audience import Message
from p300_runtime.page.parts import Parts

VERSION = 1


class StatusRoute:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._edges: deque[PhotodiodeEdge] = deque(maxlen=1000)
        parts.live.subscribe(self._on_notice)

    def __call__(self) -> Message:
        parts, status, presenter = self._parts, self._parts.live.status, self._parts.presenter
        model, view = parts.live.model, parts.audience.view
        clock = presenter.client and presenter.client.clock
        return {
            "version": VERSION,
            "connected": status.connected,
            "message": status.message,
            "source": status.signal and status.signal.name,
            "rate_hz": status.true_rate_hz,
            "loss": status.loss,
            "lost_samples": status.lost,
            "interruptions": status.interruptions,
            "latency": status.latency and asdict(status.latency),
            "quality": [asdict(channel) for channel in status.quality],
            "model": model
            and {"name": model.name, "auc": model.expected.auc, "problem": status.model_problem},
            "activity": view["activity"],
            "paused": presenter.paused,
            "asleep": view["asleep"],
            "pages": len(parts.audience.clients),
            "screen": {
                "dropped_frames": presenter.dropped_frames,
                "missed_flashes": presenter.missed_flashes,
                "abandoned_selections": presenter.abandoned,
                "clock_doubt_ms": 1000 * clock.doubt_s if clock and clock.ready else None,
                "photodiode": self._photodiode(),
            },
            "storage_problem": view["storage"] or None,
        }

    def _photodiode(self) -> Message | None:
        if not self._edges:
            return None
        finder = EdgeFinder()
        for edge in self._edges:
            (finder.rises_s if edge.lit else finder.falls_s).append(edge.time_s)
        try:
            return asdict(finder.timing(list(self._parts.presenter.onsets_s)))
        except UserError as problem:
            return {"problem": str(problem)}

    def _on_notice(self, notice: Notice) -> None:
        if isinstance(notice, PhotodiodeEdge):
            self._edges.append(notice)
