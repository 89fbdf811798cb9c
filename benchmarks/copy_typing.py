"""SIMULATED copy-typing, with each real person's held-out scores.

    P300EDGE_DATA=... python benchmarks/copy_typing.py

A recording cannot answer flashes that were never shown, so each flash draws its scores from that
person's test run, under a model fitted on their calibration run, at the pace of that run. Keyboard,
flash patterns and decoder are the product's. The typist corrects every error, and a target that
closely follows another evokes less.
"""

import argparse
import heapq
import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from random import Random

import numpy as np

from p300_runtime.calibration import calibrate
from p300_runtime.decoder import IDLE_PRIOR, Decoder, Odds
from p300_runtime.events import FLASH_KINDS, flash_labels
from p300_runtime.keyboard import Action, Flasher, Keyboard, Sleep, parse_layout, read_layout, read_phrases
from p300_runtime.language import LanguageModel
from p300_runtime.pipeline import Pipeline, ScoredFlash
from p300_runtime.recording import read_recording
from p300_runtime.rest import nobody_attends

CLASSIC = parse_layout("A B C D E F\nG H I J K L\nM N O P Q R\nS T U V W X\nY Z 1 2 3 4\n5 6 7 8 _ Delete")
PAUSE_S = 2.0
LEAD_S = 0.3  # a group is chosen this long before it is drawn
GIVE_UP_S = 60.0
WAKING_S = 20.0  # what choosing Sleep by mistake costs
# The share of the full response against the time since the previous target: `--responses` measures it.
SINCE_TARGET_S, RESPONSE = (0.2, 0.4), (0.4, 1.0)


@dataclass(frozen=True)
class Person:
    name: str
    pace_s: float
    stages: list[tuple[float, float]]  # when each score arrives after its flash, and its separation
    targets: np.ndarray  # (flashes, stages)
    since_target_s: np.ndarray  # (flashes,), for each of those
    others: np.ndarray  # (flashes, stages)


@dataclass(frozen=True)
class System:
    name: str
    pattern: str
    language: bool = True
    idle: float = IDLE_PRIOR
    pause_s: float = PAUSE_S
    uptake: float = 1.0  # how often the typist sees that the word is on offer


SYSTEMS = (
    System("6 × 6 rows and columns, no prior", "rows-and-columns", language=False),
    System("  without the idle hypothesis", "rows-and-columns", language=False, idle=0.0),
    System("6 × 6 adaptive, no prior", "adaptive", language=False),
    System("Prior and completions, rows and columns", "rows-and-columns"),
    System("Prior and completions, scattered", "scattered"),
    System("Prior and completions, adaptive", "adaptive"),
    System("  missing 1 offer in 4, 3.5 s pause", "adaptive", pause_s=3.5, uptake=0.75),
)


def held_out(folder: Path) -> Person:
    model = calibrate([read_recording(folder / "calibration_eeg.bdf")])
    test = read_recording(folder / "test_eeg.bdf")
    pipeline = Pipeline(model, test.rate_hz, test.channels)
    results = [result for event in test.events for result in pipeline.push_event(event)]
    results += pipeline.push_samples(test.samples_uv[:]) + pipeline.finish()
    epochs = {flash.index: flash.epoch for flash in results if isinstance(flash, ScoredFlash)}
    scores = np.zeros((len(epochs), len(model.stages)))
    usable = [index for index, epoch in epochs.items() if epoch is not None]
    stacked = np.stack([epochs[index] for index in usable])
    scores[usable] = np.column_stack([stage.score(stacked[:, : stage.samples]) for stage in model.stages])

    labels = np.array(flash_labels(test.events), float)  # NaN where the person was idle
    onsets_s = np.array([event.onset_s for event in test.events if event.kind in FLASH_KINDS])
    return Person(
        folder.name,
        float(np.median(np.diff(onsets_s))),
        [(float(model.epoch.times_s[stage.samples - 1]), stage.separation) for stage in model.stages],
        scores[labels == 1],
        np.diff(onsets_s[labels == 1], prepend=-np.inf),
        scores[labels == 0],
    )


class Typist:
    def __init__(self, person: Person, system: System, seed: int) -> None:
        self.person, self.system = person, system
        self.random, self.flasher = Random(seed), Flasher(seed)
        self.now_s = 0.0
        self.selections = self.errors = 0
        # The recorded targets, each as if it had come after a long wait.
        weakened = np.interp(person.since_target_s, SINCE_TARGET_S, RESPONSE)
        self._response = (person.targets.mean(axis=0) - person.others.mean(axis=0)) / weakened.mean()
        self._targets = person.targets + np.outer(1 - weakened, self._response)

    def copy(self, keyboard: Keyboard, phrase: str) -> int:
        """Type until the phrase stands, or for a minute a character. Returns how many are right."""
        deadline_s, mistake = self.now_s + 60 * len(phrase), None
        while keyboard.text.lower().rstrip(" ") != phrase and self.now_s < deadline_s:
            wanted = self._wanted(keyboard, phrase + " ", mistake)
            symbol, posterior = self._select(keyboard, wanted)
            self.selections += 1
            self.errors += symbol != wanted
            mistake = symbol if symbol != wanted else None
            if symbol and Sleep() in keyboard.choose(symbol, posterior):
                self.now_s += WAKING_S
        return max(n for n in range(len(phrase) + 1) if keyboard.text.lower().startswith(phrase[:n]))

    def unforeseen_s(self, keyboard: Keyboard, tries: int = 10) -> float:
        """The mean time to choose the key that the prior is most against, failed tries included."""
        rarest = min(keyboard.prior.keys() - {"Delete"}, key=lambda symbol: (keyboard.prior[symbol], symbol))
        start_s = self.now_s
        right = sum(self._select(keyboard, rarest)[0] == rarest for _ in range(tries))
        return (self.now_s - start_s) / right if right else np.inf

    def _wanted(self, keyboard: Keyboard, goal: str, mistake: str | None) -> str:
        text, keys = keyboard.text.lower(), keyboard.page.keys
        if "A" not in keyboard.page.symbols:
            return next(key.symbol for key in keys if key.value == "Letters")
        if mistake == "Shift":
            return "Shift"
        if not goal.startswith(text) or (mistake == "DeleteWord" and text):
            return "Delete"
        word = goal[text.rfind(" ") + 1 :].split(" ")[0]
        offers = [key.symbol for key in keys if key.action is Action.WORD and key.value == word]
        if offers and self.random.random() < self.system.uptake:
            return offers[0]
        return next(key.symbol for key in keys if key.action is Action.TYPE and key.value == goal[len(text)])

    def _select(self, keyboard: Keyboard, wanted: str) -> tuple[str | None, float]:
        prior = keyboard.prior if self.system.language else dict.fromkeys(keyboard.prior, 1.0)
        decoder = Decoder(Odds(prior, self.system.idle))
        self.flasher.start(keyboard.page, self.system.pattern)
        start_s, target_s = self.now_s + self.system.pause_s, -np.inf
        arrivals: list[tuple[float, int, float, float]] = []
        for slot in itertools.count():
            onset_s = start_s + slot * self.person.pace_s
            while arrivals and arrivals[0][0] <= onset_s - LEAD_S:
                self.now_s, flash, score, separation = heapq.heappop(arrivals)
                decoder.observe(flash, score, separation)
                if symbol := decoder.choice():
                    return symbol, decoder.posterior()[symbol]
            posterior = decoder.posterior()
            if onset_s - start_s > GIVE_UP_S or nobody_attends(posterior, onset_s - start_s):
                break
            if group := self.flasher.next_group(onset_s, posterior):
                scores = self._scores(onset_s - target_s if wanted in group else None)
                target_s = onset_s if wanted in group else target_s
                flash = decoder.add_flash(onset_s, group)
                for (delay_s, separation), score in zip(self.person.stages, scores.tolist(), strict=True):
                    heapq.heappush(arrivals, (onset_s + delay_s, flash, score, separation))
        self.now_s = onset_s
        return None, 0.0

    def _scores(self, since_target_s: float | None) -> np.ndarray:
        """One recorded flash's (stages,) scores. None asks for a non-target."""
        if since_target_s is None:
            return self.person.others[self.random.randrange(len(self.person.others))]
        lost = 1 - np.interp(since_target_s, SINCE_TARGET_S, RESPONSE)
        return self._targets[self.random.randrange(len(self._targets))] - lost * self._response


def simulate(people: list[Person], system: System, phrases: list[str], each: int) -> np.ndarray:
    """(people, 5): right characters, minutes, selections, errors, and seconds for the least likely key."""
    layout, model = (read_layout(), LanguageModel()) if system.language else (CLASSIC, None)
    own_phrases = read_phrases()
    rows = []
    for number, person in enumerate(people):
        typist = Typist(person, system, seed=number)
        mine = [phrases[(number * each + index) % len(phrases)] for index in range(each)]
        right = sum(typist.copy(Keyboard(layout, own_phrases, model), phrase) for phrase in mine)
        totals = (right, typist.now_s / 60, typist.selections, typist.errors)
        rows.append((*totals, typist.unforeseen_s(Keyboard(layout, own_phrases, model))))
    return np.array(rows)


def print_responses(people: list[Person]) -> None:
    print("Time since the previous target, and the response as a share of that after 1 s or more:")
    for low_s, high_s in itertools.pairwise((0, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)):
        shares = []
        for person in people:
            response = person.targets[:, -1] - person.others[:, -1].mean()
            within = (low_s <= person.since_target_s) & (person.since_target_s < high_s)
            shares += list(response[within] / response[person.since_target_s >= 1].mean())
        error = np.std(shares) / np.sqrt(len(shares))
        print(
            f"  {low_s:.2f} to {high_s:.2f} s  {np.mean(shares):.2f} ± {error:.2f}  ({len(shares)} targets)"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--each", type=int, default=10, help="phrases for each sitting")
    parser.add_argument("--text", type=Path, help="other phrases, one a line: tune on these")
    parser.add_argument("--responses", action="store_true", help="measure the weakening of close targets")
    options = parser.parse_args()
    if not os.environ.get("P300EDGE_DATA"):
        raise SystemExit("Set P300EDGE_DATA to the folder of real recordings.")
    data = Path(os.environ["P300EDGE_DATA"])
    people = [held_out(folder) for folder in sorted((data / "sittings").iterdir())]
    if options.responses:
        return print_responses(people)
    phrases = (options.text or data / "phrases.txt").read_text().splitlines()
    phrases = Random(0).sample(phrases, len(phrases))

    print(f"SIMULATED: {len(people)} sittings, {options.each} phrases each. Intervals: 95%, over sittings.")
    print(f"{'':42}characters/min  times the first row   least  selections/character  wrong  rarest key, s")
    resampled = np.random.default_rng(0).integers(len(people), size=(2000, len(people)))
    baseline = None
    for system in SYSTEMS:
        right, minutes, selections, errors, rarest_s = simulate(people, system, phrases, options.each).T
        rates = right / minutes
        baseline = rates if baseline is None else baseline
        low, high = np.percentile(rates[resampled].mean(1) / baseline[resampled].mean(1), (2.5, 97.5))
        print(
            f"{system.name:42}{rates.mean():14.1f}  "
            f"{rates.mean() / baseline.mean():.2f} ({low:.2f} to {high:.2f})"
            f"{min(rates / baseline):8.2f}{selections.sum() / right.sum():22.2f}"
            f"{errors.sum() / selections.sum():7.1%}{np.median(rarest_s):15.1f}",
            flush=True,
        )
    return None


if __name__ == "__main__":
    main()
