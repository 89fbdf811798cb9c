import sys
from typing import Annotated

import typer


def demo(
    headless: Annotated[
        bool, typer.Option("--headless", help="Open no page. Exit with 0 only if the phrase came out.")
    ] = False,
) -> None:
    """Watch a simulated person type, behind an emulated Cyton.

    It needs no hardware, and leaves your own settings and models alone.

    \b
    Example:
      p300edge demo
    """
    from p300_bridge.errors import UserError

    if sys.platform == "win32":
        raise UserError(
            "The emulated Cyton needs a pseudo-terminal, which Windows lacks. Run the demo in WSL."
        )
    from p300edge._demo import has_display, run_demo

    if not run_demo(headless or not has_display()):
        raise typer.Exit(1)
