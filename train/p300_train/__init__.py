"""File importers, the papers' networks, training and evaluation.

Private: any name here may change. The public API is the `p300edge` package.
"""

__all__: list[str] = []
