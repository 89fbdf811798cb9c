"""What the language model foresees, what it costs, and what it saves on real EEG.

    P300EDGE_DATA=... python benchmarks/language.py

For the replay, each 6 × 6 test run is laid end to end until it is long enough, each time starting at
a later repetition, and its symbols are renamed so that the attended cell carries the wanted letter.
The EEG and the flashes' timing stay as recorded. The model is fitted on the calibration run.
"""

import argparse
import itertools
import os
import string
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np

from p300_runtime.calibration import calibrate
from p300_runtime.events import Event, flashed_symbols
from p300_runtime.keyboard import Keyboard, read_layout
from p300_runtime.language import LanguageModel
from p300_runtime.model import Model
from p300_runtime.recording import Recording, read_recording
from p300_runtime.replay import replay

GRID = [*string.ascii_uppercase, *"123456789_"]
PAUSE_S = 2.0
FLASHES_A_ROUND = 12
NAMES = ["LUKAS", "OKSANA", "NGOZI", "XAVIER", "PRIYA", "BJORN", "MEHMET", "SIOBHAN"]
LOADING = """
import time, numpy, p300_runtime.language as language
def resident_mb(): return int(open('/proc/self/statm').read().split()[1]) * 4096 / 1e6
before_mb, before_s = resident_mb(), time.process_time()
model = language.LanguageModel()
took_s = time.process_time() - before_s
model.predict('')
print(f'Loading: {took_s:.3f} s of CPU, {resident_mb() - before_mb:.1f} MB more resident')
"""


def bits_a_character(phrases: list[str], learning: bool) -> float:
    """Over the letters and space, each phrase from its start."""
    model, bits = LanguageModel(), []
    for phrase in phrases:
        for index, character in enumerate(phrase):
            shares = model.predict(phrase[:index]).characters
            bits.append(-np.log2(shares[character] / (1 - shares["'"])))
        if learning:
            model.personal.learn(phrase)
    return float(np.mean(bits))


def print_keyboard(phrases: list[str]) -> None:
    model, layout, costs_s = LanguageModel(), read_layout(), []
    for phrase in phrases:
        keyboard = Keyboard(layout, (), model)
        while (text := keyboard.text.lower()).rstrip() != phrase:
            word = phrase[text.rfind(" ") + 1 :].split(" ")[0]
            symbols = {key.value: key.symbol for key in keyboard.page.keys}
            start_s = time.process_time()
            keyboard.choose(symbols[word if len(word) > 1 and word in symbols else phrase[len(text)]])
            costs_s.append(time.process_time() - start_s)
    print(f"Selections saved by completions: {1 - len(costs_s) / sum(map(len, phrases)):.0%}")
    median_ms, slow_ms = 1000 * np.percentile(costs_s, (50, 99))
    print(
        f"A selection's new keys and prior: {median_ms:.1f} ms of CPU, {slow_ms:.1f} at the 99th percentile"
    )


def stretches(test: Recording) -> Iterator[tuple[np.ndarray, str, list[Event]]]:
    """Without end: a selection's samples, the attended symbol, and its flashes from the first sample."""
    starts = [index for index, event in enumerate(test.events) if event.kind == "cue"]
    for skipped in itertools.cycle((0, 2, 4, 1, 3, 5)):
        for start, stop in itertools.pairwise([*starts, len(test.events)]):
            flashes = [event for event in test.events[start:stop] if event.kind == "flash"]
            flashes = flashes[skipped * FLASHES_A_ROUND :]
            first = max(0, round((flashes[0].onset_s - 2) * test.rate_hz))
            samples = test.samples_uv[first : round((flashes[-1].onset_s + 1) * test.rate_hz)]
            shifted = [replace(flash, onset_s=flash.onset_s - first / test.rate_hz) for flash in flashes]
            yield samples, test.events[start].symbols[0], shifted


def spelling(text: str, test: Recording, source: Iterator, random: Random) -> tuple[Recording, list[float]]:
    """A recording in which the person spells the text, and when each selection's first flash comes."""
    parts, events, starts_s, offset_s = [], [], [], 0.0
    symbols = flashed_symbols(test.events)
    for letter, (samples, attended, flashes) in zip(text, source, strict=False):
        others = random.sample([symbol for symbol in GRID if symbol != letter], len(GRID) - 1)
        names = {symbol: letter if symbol == attended else others.pop() for symbol in symbols}
        starts_s.append(offset_s + flashes[0].onset_s)
        events += [Event(offset_s, "boundary"), Event(starts_s[-1], "free")]
        events += [Event(offset_s + f.onset_s, "flash", tuple(map(names.get, f.symbols))) for f in flashes]
        parts.append(samples)
        offset_s += len(samples) / test.rate_hz
    return replace(test, samples_uv=np.vstack(parts), events=tuple(events)), starts_s


def replayed(model: Model, test: Recording, texts: list[str]) -> np.ndarray:
    """(without and with the prior, 4): letters, seconds of flashing, wrong, undecided."""
    totals, source, random = np.zeros((2, 4)), stretches(test), Random(0)
    for text in texts:
        recording, starts_s = spelling(text, test, source, random)
        for language in (False, True):
            selections = replay(model, recording, language).selections
            for letter, start_s, selection in zip(text, starts_s, selections, strict=True):
                wrong = selection.symbol not in (letter, None)
                totals[int(language)] += 1, selection.decided_at_s - start_s, wrong, selection.symbol is None
    return totals


def print_replays(data: Path, phrases: list[str], each: int) -> None:
    random, totals, sittings = Random(0), {}, {}
    words = sorted({word for phrase in phrases for word in phrase.upper().split() if len(word) > 3})
    for folder in sorted((data / "sittings").iterdir()):
        test = read_recording(folder / "test_eeg.bdf")
        if len(flashed_symbols(test.events)) != len(GRID):
            continue
        model = calibrate([read_recording(folder / "calibration_eeg.bdf")])
        kinds = {
            "English sentences": [
                phrase.upper().replace(" ", "_") for phrase in random.sample(phrases, each)
            ],
            "Words run together": ["".join(random.sample(words, 6))],
            "Names": random.sample(NAMES, 4),
            "Random codes": ["".join(random.choices(GRID, k=4)) for _ in range(6)],
        }
        for kind, texts in kinds.items():
            total = replayed(model, test, texts)
            totals[kind] = totals.get(kind, 0) + total
            if kind == "English sentences":
                sittings[f"  {folder.name}"] = total
    print(f"Real EEG, without -> with the prior. A letter's time includes a pause of {PAUSE_S} s.")
    for kind, total in ({"English sentences": None} | sittings | totals).items():
        letters, flashing_s, wrong, undecided = total.T
        letter_s = flashing_s / letters + PAUSE_S
        print(
            f"  {kind:19}{letters[0]:4.0f} letters  {letter_s[0]:.1f} -> {letter_s[1]:.1f} s "
            f"({letter_s[1] / letter_s[0]:.2f}; flashing alone {flashing_s[1] / flashing_s[0]:.2f})  "
            f"wrong {wrong[0]:.0f} -> {wrong[1]:.0f}  undecided {undecided[0]:.0f} -> {undecided[1]:.0f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--each", type=int, default=4, help="sentences to replay for each sitting")
    parser.add_argument("--text", type=Path, help="other phrases, one a line: tune on these")
    options = parser.parse_args()
    if not os.environ.get("P300EDGE_DATA"):
        raise SystemExit("Set P300EDGE_DATA to the folder of real recordings.")
    data = Path(os.environ["P300EDGE_DATA"])
    phrases = (options.text or data / "phrases.txt").read_text().splitlines()
    subprocess.run([sys.executable, "-c", LOADING], check=True)
    print(f"Bits a character on {len(phrases)} phrases: {bits_a_character(phrases, learning=False):.3f}")
    print(f"  learning from each once it is typed: {bits_a_character(phrases, learning=True):.3f}")
    print_keyboard(phrases)
    print_replays(data, phrases, options.each)


if __name__ == "__main__":
    main()
