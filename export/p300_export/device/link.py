"""The pairing link, as text and as a QR code. The install script on the board prints it too."""

import io
import sys

import segno

PORT = 8300  # as in board/system/p300edge.service


def page_address(hostname: str) -> str:
    return f"http://{hostname.partition('.')[0]}.local:{PORT}/"


def show_link(hostname: str, secret: str) -> None:
    link = f"{page_address(hostname)}#pair={secret}"
    print("\nOpen this link once in each browser. Keep it private: it is the key to the device.")
    print(f"\n    {link}\n")
    drawing = io.StringIO()
    segno.make(link, error="l").terminal(drawing, compact=True, border=2)
    try:
        drawing.getvalue().encode(sys.stdout.encoding)
    except UnicodeEncodeError:  # as when Windows sends the output to a file
        return
    # The blocks are the code's light squares, which is right only on a dark background.
    start, end = ("\x1b[97;40m", "\x1b[0m") if sys.stdout.isatty() else ("", "")
    for line in drawing.getvalue().splitlines():
        print(f"    {start}{line}{end}")
