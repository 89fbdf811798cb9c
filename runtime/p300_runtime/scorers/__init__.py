"""Scorers turn epochs into numbers that are higher for an attended flash.

An epoch is (samples, channels), each channel divided by its typical amplitude. A scorer is a frozen
dataclass of arrays and bytes, which is how a model file stores it.
"""

from p300_runtime.scorers.base import Scorer
from p300_runtime.scorers.lda import Lda
from p300_runtime.scorers.linear import Linear
from p300_runtime.scorers.network import Network
from p300_runtime.scorers.tangent import Tangent

SCORERS: dict[str, type[Scorer]] = {"lda": Lda, "linear": Linear, "network": Network, "tangent": Tangent}
