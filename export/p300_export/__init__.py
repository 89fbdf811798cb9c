"""From the workstation to the device: ONNX, int8, the C header and flashing.

Private: any name here may change. The public API is the `p300edge` package.
"""

__all__: list[str] = []
