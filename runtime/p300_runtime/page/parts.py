"""The parts that the flows and the page's requests all work with."""

from dataclasses import dataclass

from p300_runtime.daemon.live import Live
from p300_runtime.page.audience import Audience
from p300_runtime.page.delivery import Delivery
from p300_runtime.page.presenter import Presenter
from p300_runtime.state import State


@dataclass(frozen=True)
class Parts:
    state: State
    live: Live
    audience: Audience
    presenter: Presenter
    delivery: Delivery

    @property
    def delays_s(self) -> dict[str, float]:
        """By screen, for the model in use."""
        entry = self.state.person.models.current
        return entry.delays_s if entry else {}

    @property
    def delay_s(self) -> float:
        return self.delays_s.get(self.presenter.screen, 0.0)
