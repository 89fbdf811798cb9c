from pathlib import Path
from typing import Annotated

import typer

from p300_bridge.errors import UserError

MAX_TEXT_BYTES = 100_000_000
ENOUGH_WORDS = 5_000


def language(
    texts: Annotated[
        list[Path],
        typer.Argument(metavar="TEXT...", help="Plain text files in the language, up to 100 MB in all."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="NAME.p300lm", help="The language model to write.")
    ],
) -> None:
    """Build a model that predicts words in another language.

    Everyday talk works best: letters, chats, subtitles. The model holds words and short runs of words
    from the text, so treat it as no less private than the text.

    \b
    Example:
      p300edge language briefe.txt untertitel.txt -o deutsch.p300lm
    """
    from rich.console import Console

    from p300_runtime.language.build import build_table
    from p300_runtime.text import describe_size, read_text

    if (size := sum(path.stat().st_size for path in texts)) > MAX_TEXT_BYTES:
        raise UserError(
            f"The text is {describe_size(size)}, and the limit is {describe_size(MAX_TEXT_BYTES)}. "
            "Give the part that is most like everyday talk."
        )
    _check_output(output, texts)
    with Console(stderr=True).status("Counting words"):
        table = build_table(read_text(path, MAX_TEXT_BYTES) for path in texts)
        table.write(output)
    print(f"Wrote {output}: {len(table.vocabulary):,} words, {describe_size(output.stat().st_size)}.")
    print("Letters for its layout, the commonest first:", *table.letters)
    if len(table.vocabulary) < ENOUGH_WORDS:
        print("That is few words, so many will have to be spelled out. More text would help.")


def _check_output(output: Path, texts: list[Path]) -> None:
    """Refuse, before the long work, a place where the model cannot go or would destroy something else."""
    if not output.parent.is_dir():
        raise UserError(f"There is no folder {output.parent} to write in. Make it, or choose another.")
    if not output.exists():
        return
    remedy = "Give another name for the model, such as NAME.p300lm."
    if any(output.samefile(path) for path in texts):
        raise UserError(f"{output} is one of the texts. {remedy}")
    if output.is_dir() or (output.suffix.lower() != ".p300lm" and output.stat().st_size):
        raise UserError(f"{output} exists, and is not named as a language model is. {remedy}")
