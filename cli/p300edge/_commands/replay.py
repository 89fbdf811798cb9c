import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from p300_runtime.recording import Recording
    from p300_runtime.replay import Replay


def replay(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A .p300 file.")],
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="EEG with its events.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every score and selection as JSON.")] = False,
    no_lm: Annotated[bool, typer.Option("--no-lm", help="Use no language prior.")] = False,
    repetitions: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Take the best symbol after N repetitions, sure or not."),
    ] = None,
    in_float: Annotated[
        bool, typer.Option("--float", help="Run the float network, not the int8 one.")
    ] = False,
) -> None:
    """Run the live path over a recording, as fast as it can.

    \b
    Example:
      p300edge replay me.p300 test_eeg.bdf
    """
    from p300_bridge.errors import UserError
    from p300_runtime import replay as player
    from p300_runtime.events import FLASH_KINDS
    from p300_runtime.model import is_model_file, load_model
    from p300_train.importers import open_recording

    if model.is_file() and recording.is_file() and is_model_file(recording) and not is_model_file(model):
        raise UserError(
            f"{model} is not a p300edge model. The model comes first: p300edge replay {recording} {model}"
        )
    loaded, opened = load_model(model), open_recording(recording)
    if not any(event.kind in FLASH_KINDS for event in opened.events):
        raise UserError(
            f"{recording} has no flashes to score. Put its events file beside it, or list its marker codes "
            "with `p300edge inspect` and map them with `p300edge convert`."
        )
    result = player.replay(loaded.in_float() if in_float else loaded, opened, not no_lm, repetitions)
    if as_json:
        flashes = [{"onset": t, "score": s} for t, s in zip(result.onsets_s, result.scores, strict=True)]
        selections = [{"symbol": made.symbol, "decided_at": made.decided_at_s} for made in result.selections]
        print(json.dumps({"flashes": flashes, "selections": selections}))
    else:
        _print_for_people(result, opened)


def _print_for_people(result: "Replay", recording: "Recording") -> None:
    from p300_runtime.calibration.expectation import auc
    from p300_runtime.events import SELECTION_KINDS
    from p300_runtime.replay import labelled_scores

    starts = [event for event in recording.events if event.kind in SELECTION_KINDS]
    for start, made in zip(starts, result.selections, strict=True):
        asked = {"cue": f"cued {' '.join(start.symbols)}", "idle": "idle"}.get(start.kind, "")
        took_s = made.decided_at_s - start.onset_s
        print(
            f"{start.onset_s:8.1f} s  {made.symbol or '(nothing)':10} after {took_s:4.1f} s  {asked}".rstrip()
        )
    scores, labels = labelled_scores(result.scores, recording.events)
    line = f"Scored {sum(score is not None for score in result.scores)} of {len(result.scores)} flashes"
    if labels.any() and not labels.all():
        line += f", AUC {auc(scores, labels):.3f}"
    print(line)
    chosen = [made.symbol for made in result.selections if made.symbol]
    if starts:
        print("Typed:", (" " if any(len(symbol) > 1 for symbol in chosen) else "").join(chosen))
