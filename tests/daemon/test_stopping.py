import asyncio
from contextlib import closing, suppress
from unittest.mock import Mock

from p300_runtime.daemon.live import Live
from p300_runtime.daemon.outputs import Outputs
from p300_runtime.page.audience import Audience
from p300_runtime.page.calibration_flow import Calibration
from p300_runtime.page.delivery import Delivery
from p300_runtime.page.parts import Parts
from p300_runtime.page.presenter import Presenter
from p300_runtime.page.speller import Speller
from p300_runtime.state import State


def test_a_stop_that_meets_one_of_the_flows_own_time_outs_still_stops_it(tmp_path, monkeypatch):
    """A time-out cancels its task too, and a flow has one for every flash."""

    async def flash_for_ever(_):
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(0):
                    await asyncio.Event().wait()

    async def stop_after(turns, state):
        async with Live(tmp_path / "recordings") as live:
            audience = Audience()
            delivery = Delivery(audience, Outputs(), None)
            speller = Speller(Parts(state, live, audience, Presenter(live, audience), delivery))
            speller.start(Mock(tab="a", screen="b"), "calibration")
            for _ in range(turns):
                await asyncio.sleep(0)
            async with asyncio.timeout(10):
                await speller.stop()
            assert speller.flow is None

    monkeypatch.setattr(Calibration, "run", flash_for_ever)
    with closing(State(tmp_path, {"warning_read": True, "source": f"cyton:{tmp_path}/absent"})) as state:
        for turns in range(5):
            asyncio.run(stop_after(turns, state))
