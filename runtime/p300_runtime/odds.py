"""Where a selection's odds come from: the language model, or the recording that is replayed."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from p300_runtime.decoder import Odds
from p300_runtime.events import Event


def usual_odds(candidates: Sequence[str], language: bool) -> Callable[[Sequence[str]], Odds]:
    """The odds behind an outside presenter, as a function of the symbols chosen so far."""
    if not language or not candidates:
        return lambda chosen: Odds.uniform(candidates)
    from p300_runtime.language import symbol_prior

    prior = symbol_prior(candidates)
    return lambda chosen: Odds(dict(zip(candidates, prior.prior(chosen).tolist(), strict=True)))


def odds_event(onset_s: float, odds: Odds) -> Event:
    """The row that goes just before a selection on our own page, so that a replay weighs it the same."""
    prior = [f"{symbol}={float(weight)!r}" for symbol, weight in odds.prior.items()]
    return Event(onset_s, "odds", (repr(float(odds.threshold)), repr(float(odds.idle)), *prior))


def odds_from_event(event: Event, language: bool) -> Odds | None:
    """What `odds_event` wrote, evened out if the language prior is off; None for any other row."""
    if event.kind != "odds":
        return None
    try:
        threshold, idle, *pairs = event.symbols
        prior = {pair.rpartition("=")[0]: float(pair.rpartition("=")[2]) for pair in pairs}
        odds = Odds(prior, float(idle), float(threshold))
    except ValueError:  # another program's use of the word
        return None
    if not (
        prior and 0 < odds.threshold < 1 and 0 <= odds.idle < 1 and all(0 < w < 1e9 for w in prior.values())
    ):
        return None
    return odds if language else replace(odds, prior=dict.fromkeys(prior, 1.0))
