"""Everything that runs on the device, from samples to typed text.

Private: any name here may change. The public API is the `p300edge` package.
"""

__all__: list[str] = []
