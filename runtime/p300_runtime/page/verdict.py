"""What becomes of a new model. A worse one never takes the place of a better one unasked."""

import math
from dataclasses import dataclass, field

from p300_runtime.model import Expectation, Model
from p300_runtime.page import views
from p300_runtime.page.audience import Message
from p300_runtime.page.fitting import Fit
from p300_runtime.state.models import Models

GOOD_AUC = 0.88
USABLE_AUC = 0.7
SAME_AUC = 0.02  # a smaller difference is chance

_TITLES = {
    "good": "The calibration went well",
    "fair": "The calibration will do",
    "poor": "The response is weak",
}


@dataclass(frozen=True)
class Candidate:
    model: Model
    origin: str
    delays_s: dict[str, float] = field(default_factory=dict)

    def install(self, models: Models) -> None:
        models.install(self.model, self.origin, self.delays_s)


@dataclass(frozen=True)
class Verdict:
    title: str
    text: str
    is_good: bool = False
    plotted: Model | None = None
    offered: Candidate | None = None  # for the carer to take or leave

    def view(self) -> Message:
        return {
            "title": self.title,
            "text": self.text,
            "tone": "good" if self.is_good else "problem",
            "response": self.plotted and views.response(self.plotted),
            "choice": self.offered is not None,
        }


def is_good_enough(expected: Expectation) -> bool:
    """Whether the AUC is good even if it was two standard errors lucky, by Hanley and McNeil's estimate."""
    auc, targets, others = expected.auc, expected.targets, expected.nontargets
    spread = auc * (1 - auc) + (targets - 1) * (2 * auc**2 / (1 + auc) - auc**2)
    spread += (others - 1) * (auc / (2 - auc) - auc**2)
    return auc - 2 * math.sqrt(max(spread, 0) / (targets * others)) >= GOOD_AUC


def judge_new(
    models: Models, candidate: Candidate, earlier_today: Expectation | None = None, comparable: bool = True
) -> Verdict:
    """Install a calibrated or uploaded model, unless it is useless or the one in use is better."""
    new, earlier = candidate.model, models.model
    if new.expected.verdict == "none":
        text = (
            "The flashes brought no response that could be told from chance. Check the electrodes, and that "
            "the person is awake, can see the framed letter and counts its flashes. Then calibrate again."
        )
        return Verdict(
            "No response was found", text + " The earlier model is kept." * bool(earlier), False, new
        )
    if earlier and comparable:  # a model for other electrodes is no rival
        better_today = earlier_today and earlier_today.auc > new.expected.auc + SAME_AUC / 2
        if better_today or earlier.expected.auc > new.expected.auc + SAME_AUC:
            text = f"The new one: {_figures(new.expected)}. The earlier one: {_figures(earlier.expected)}"
            text += f" when it was made, and {_figures(earlier_today)} today." if earlier_today else "."
            if earlier_today and not better_today:
                text += " The signal seems worse today: check the electrodes, or use the new one for now."
            return Verdict("The earlier model was better", text, False, new, candidate)
    candidate.install(models)
    verdict = new.expected.verdict
    title = "The model is in use" if candidate.origin == "uploaded" else _TITLES[verdict]
    return Verdict(title, new.expected.summary, verdict != "poor", new)


def judge_check(models: Models, fit: Fit, delays_s: dict[str, float]) -> Verdict:
    """Take the update of the model in use, if that still works today."""
    today = fit.earlier
    assert today is not None
    if today.verdict == "none" or today.auc < USABLE_AUC:
        text = (
            "Nothing was changed. Check the electrodes and the cap's place, and try again or calibrate anew."
        )
        return Verdict("The model does not recognise today's response", text)
    if fit.model.expected.auc < today.auc - SAME_AUC:
        models.note_check(delays_s)
    else:
        models.install(fit.model, "updated", delays_s)
    text = today.summary
    if abs(fit.delay_s) >= 0.02:
        way = "later" if fit.delay_s > 0 else "sooner"
        text += (
            f" This screen shows flashes {1000 * abs(fit.delay_s):.0f} ms {way}, which is now allowed for."
        )
    is_good = today.verdict != "poor"
    return Verdict(
        "The check went well" if is_good else "The response is weak today", text, is_good, models.model
    )


def _figures(expected: Expectation) -> str:
    right = min(round(100 * expected.accuracy), 99)
    return f"about {right} of 100 letters right, at {expected.seconds_per_selection:.0f} seconds each"
