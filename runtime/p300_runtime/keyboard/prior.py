"""Which completions to offer, and how likely each key is to be wanted next."""

from collections.abc import Collection, Sequence

from p300_runtime.keyboard.keys import Action, Key, Page
from p300_runtime.keyboard.state import State
from p300_runtime.language import Prediction, capped

# The share of the prior that is spread evenly, so that no key is ever more than a few flashes away.
FLOOR = 0.06
# No key starts higher, so that the brain signal has the last word.
CEILING = 0.8
# How often a person takes the word that they want when it is on offer.
UPTAKE = 0.8
# What is left of the prior of a key that has just been deleted: the deletion may be the mistake.
REJECTED = 0.15

# People also change their minds, and a posterior is a little too sure of itself.
_DELETE_AT_LEAST = 0.02
_DELETE_AGAIN = 0.2
# Asked whether to clear the text, the harmless answer needs less evidence.
_KEEP = 0.75
# How the end of a word is shared among the keys that end one.
_WORD_ENDS = {" ": 0.8, ".": 0.06, "?": 0.025, ",": 0.025, "!": 0.01, "\n": 0.02}
_WANT_A_SPACE = tuple(".,?!:;")
_COMMANDS = {Action.PAGE: 0.008, Action.SHIFT: 0.004, Action.DELETE_WORD: 0.004, Action.CALL: 0.003}


def offer(prediction: Prediction, previous: Sequence[str], slots: int) -> list[str]:
    """A word, or "", for each slot: the likeliest ones, each in the slot where it was if it had one."""
    best = sorted(prediction.completions, key=lambda word: -prediction.completions[word].probability)[:slots]
    kept = [word if word in best else "" for word in [*previous, *[""] * slots][:slots]]
    new = iter(word for word in best if word not in kept)
    return [word or next(new, "") for word in kept]


def key_prior(page: Page, state: State, prediction: Prediction | None, home: str) -> dict[str, float]:
    """The probability of each symbol on the page. `prediction` is None where language does not apply."""
    weights = _from_language(page.keys, state, prediction) if prediction else {}
    if not any(weights.values()):
        weights = dict.fromkeys(page.symbols, 1.0)
    prior = _normalized(weights)
    # A page that was opened by mistake is left at once.
    back = [key.symbol for key in page.keys if key.action is Action.PAGE and key.value == home]
    if back and state.last == Action.CLEAR:
        prior = _with_share(prior, back[0], _KEEP)
    elif back and state.last == Action.PAGE:
        prior = _with_share(prior, back[0], max(prior[back[0]], state.doubt + _DELETE_AT_LEAST))
    for symbol in state.rejected:
        if symbol in prior:
            prior = _with_share(prior, symbol, prior[symbol] * REJECTED)
    for key in page.keys:
        if key.action is Action.DELETE:
            prior = _with_share(prior, key.symbol, _delete_share(state))
    floored = [(1 - FLOOR) * share + FLOOR / len(prior) for share in prior.values()]
    return dict(zip(prior, capped(floored, CEILING).tolist(), strict=True))


def _delete_share(state: State) -> float:
    if not state.text and not state.steps:
        return 0.0
    if state.last == Action.DELETE:
        return _DELETE_AGAIN
    changed_text = state.last in (Action.TYPE, Action.WORD, Action.PHRASE, Action.DELETE_WORD)
    return min(0.5, _DELETE_AT_LEAST + (state.doubt if changed_text else 0.0))


def _from_language(keys: Collection[Key], state: State, prediction: Prediction) -> dict[str, float]:
    """A word on offer takes its mass from the letter with which it goes on."""
    characters = dict(prediction.characters)
    weights = {}
    for key in keys:
        if key.action is Action.WORD:
            completion = prediction.completions[key.value]
            weights[key.symbol] = UPTAKE * completion.probability
            characters[completion.next_character] -= weights[key.symbol]
    word_end = characters.pop(" ", 0.0)
    # A completion brings its own space, so what ends a sentence comes after that space.
    ending = max(word_end, 0.6 if state.last == Action.WORD else 0.0)
    if state.text.endswith(_WANT_A_SPACE):
        word_end = 4.0  # against 1 for all the letters together
    unspoken = bool(state.text[state.finished :].strip())
    for key in keys:
        if key.action is Action.TYPE:
            share = (word_end if key.value == " " else ending) * _WORD_ENDS.get(key.value, 0.0)
            weights[key.symbol] = share + max(0.0, characters.get(key.value, 0.0))
        elif key.action is not Action.WORD:
            weights[key.symbol] = _COMMANDS.get(key.action, 0.0)
        if key.action is Action.SPEAK and unspoken:
            weights[key.symbol] += (
                0.4 * (1 + word_end) if state.text.rstrip(" ")[-1] in ".?!" else 0.08 * ending
            )
        elif (key.action is Action.CLEAR or key.value == "\n") and state.last == Action.SPEAK:
            weights[key.symbol] += 0.2
        elif key.action is Action.PAGE and not unspoken:
            weights[key.symbol] += 0.04
    return {key.symbol: weights[key.symbol] for key in keys}


def _normalized(weights: dict[str, float]) -> dict[str, float]:
    total = sum(weights.values())
    return {symbol: weight / total if total else 1 / len(weights) for symbol, weight in weights.items()}


def _with_share(prior: dict[str, float], symbol: str, share: float) -> dict[str, float]:
    share = min(share, 1.0)
    others = _normalized({other: value for other, value in prior.items() if other != symbol})
    return {other: share if other == symbol else (1 - share) * others[other] for other in prior}
