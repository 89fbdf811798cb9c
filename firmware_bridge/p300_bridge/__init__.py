"""Amplifiers: wire protocols, LSL, clocks, emulators and the USB keyboard.

Private: any name here may change. The public API is the `p300edge` package.
"""

__all__: list[str] = []
