import numpy as np
import pytest
from scipy import signal

from p300_bridge.person import Person
from p300_runtime.quality import QualityMonitor
from p300_runtime.recording import read_recording


def judged(samples_uv, rate_hz=250, full_scale_uv=187_500, size=7):
    monitor = QualityMonitor(Person.channels, rate_hz, full_scale_uv)
    for start in range(0, len(samples_uv), size):
        monitor.feed(samples_uv[start : start + size])
    return monitor.report()


@pytest.mark.parametrize("rate_hz", [125, 250, 2048])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_each_fault_is_named_with_a_remedy(rate_hz, mains_hz):
    times_s = np.arange(4 * rate_hz) / rate_hz
    samples_uv = Person().eeg_uv(times_s) + 30_000 + 500 * times_s[:, None]
    samples_uv[:, 1] = 12.5
    samples_uv[:, 2] = -187_500
    samples_uv[:, 3] += 20 * Person(1).eeg_uv(times_s)[:, 3]
    samples_uv[:, 4] += 400 * np.sin(2 * np.pi * mains_hz * times_s)
    samples_uv[:, 5] += 145_000
    report = judged(samples_uv, rate_hz)
    assert [c.state for c in report] == ["good", "flat", "railed", "noisy", "mains", "railed", "good", "good"]
    assert all(bool(channel.remedy) == (channel.state != "good") for channel in report)
    assert report[4].mains_uv == pytest.approx(400 / np.sqrt(2), rel=0.1)


def test_the_figure_is_the_rms_of_the_eeg_band_in_any_chunking():
    samples_uv = 20 * np.sin(2 * np.pi * 11 * np.arange(1000) / 250)[:, None] * np.ones(8)
    assert judged(samples_uv)[0].rms_uv == pytest.approx(20 / np.sqrt(2), rel=0.02)
    assert judged(samples_uv, size=1) == judged(samples_uv, size=1000)


def test_a_failure_shows_soon_and_so_does_its_end():
    samples_uv = Person().eeg_uv(np.arange(2500) / 250)
    samples_uv[1010:1500, 0] = 187_500
    states = [judged(samples_uv[:end], full_scale_uv=None)[0].state for end in (1000, 1385, 2000)]
    assert states == ["good", "railed", "good"]


def test_when_all_are_bad_the_reference_is_suspected():
    assert "reference" in judged(np.zeros((500, 8)))[0].remedy


def test_blinks_raise_no_alarm():
    person, monitor = Person(), QualityMonitor(Person.channels, 250)
    assert monitor.report() == ()
    for half_second in np.arange(120 * 250).reshape(-1, 125):
        monitor.feed(person.eeg_uv(half_second / 250))
        assert all(channel.state == "good" for channel in monitor.report())


@pytest.mark.parametrize("sitting", ["guger-8", "bci2000", "wadsworth", "panel-a1"])
def test_real_eeg_is_good_nearly_always(data, sitting):
    recording = read_recording(data / "sittings" / sitting / "test_eeg.bdf")
    monitor, states = QualityMonitor(recording.channels, recording.rate_hz), []
    for start in range(0, len(recording.samples_uv), 256):
        monitor.feed(recording.samples_uv[start : start + 256])
        states += [channel.state for channel in monitor.report()]
    assert states.count("good") > 0.95 * len(states)


@pytest.mark.parametrize("rate_hz", [125, 250, 512])
def test_the_figures_are_those_of_scipys_periodogram(rate_hz):
    length = round(rate_hz / 2)
    samples_uv = Person().eeg_uv(np.arange(3 * length) / rate_hz) + 30_000
    hz, density = signal.periodogram(
        samples_uv.reshape(3, length, 8), rate_hz, np.hanning(length), detrend="linear", axis=1
    )
    eeg_uv, *mains_uv = (
        np.sqrt(density[:, band].sum(axis=1) * hz[1])
        for band in ((hz > 1) & (hz < 31), abs(hz - 50) < 4.5, abs(hz - 60) < 4.5)
    )
    report = judged(samples_uv, rate_hz)
    assert [c.rms_uv for c in report] == pytest.approx(np.median(eeg_uv, axis=0))
    assert [c.mains_uv for c in report] == pytest.approx(np.median(np.maximum(*mains_uv), axis=0))
