"""Adadelta whose decay is found by sequential quadratic programming (Shojaedini and others 2018).

The paper does not say how to estimate its problem's terms. The problem is YellowFin's (Zhang and
Mitliagkas 2017), so they are estimated as there, and the bound on the decay is a lower one, as there.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch
from scipy.optimize import minimize

FIXED_DECAY = 0.95  # for the first pass, which has no gradients to go by
WINDOW = 20  # steps


def best_decay(distance: float, variance: float, least_curvature: float, most_curvature: float) -> float:
    """The α that minimizes αX² + μ²A, where μ = (1 − √α)² / k_min and √α ≥ (√κ − 1) / (√κ + 1).

    The unknowns are √α and μ·k_min, which both lie between 0 and 1.
    """
    root = math.sqrt(most_curvature / least_curvature)
    bound = (root - 1) / (root + 1)
    weights = np.array([distance**2, variance / least_curvature**2])
    weights /= max(weights.min(), 1e-6 * weights.max(), 1e-300)

    def cost(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        total = weights @ unknowns**2 + 1e-12  # its logarithm has the same optimum, and a better scale
        return math.log(total), 2 * weights * unknowns / total

    step = {"type": "eq", "fun": lambda x: (1 - x[0]) ** 2 - x[1], "jac": lambda x: [2 * (x[0] - 1), -1]}
    floor = {"type": "ineq", "fun": lambda x: x[0] - bound, "jac": lambda x: [1, 0]}
    first = (1 + bound) / 2
    found = minimize(
        cost,
        [first, (1 - first) ** 2],
        jac=True,
        method="SLSQP",
        bounds=[(0, 1), (0, 1)],
        constraints=[step, floor],
        options={"ftol": 1e-12, "maxiter": 200},
    )
    return float(np.clip(found.x[0], bound, 1) ** 2)


class TunedAdadelta(torch.optim.Adadelta):
    """Call `tune` before each pass."""

    def __init__(
        self, parameters: Iterable[torch.Tensor], lr: float = 1.0, weight_decay: float = 0.0
    ) -> None:
        super().__init__(parameters, lr, rho=FIXED_DECAY, weight_decay=weight_decay)
        self._gradients: deque[torch.Tensor] = deque(maxlen=WINDOW)

    def step(self, closure: Callable[[], float] | None = None) -> Any:
        loss = super().step(closure)
        parameters = [p for group in self.param_groups for p in group["params"] if p.grad is not None]
        self._gradients.append(torch.cat([parameter.grad.flatten() for parameter in parameters]))
        return loss

    def tune(self) -> float:
        """Set the decay from the latest gradients, and return it."""
        if len(self._gradients) > 1:
            gradients = torch.stack(list(self._gradients)).double()
            curvatures = gradients.square().sum(dim=1)
            if curvatures.min() > 0 and curvatures.isfinite().all():
                decay = best_decay(
                    distance=float(curvatures.sqrt().mean() / curvatures.mean()),
                    variance=float(gradients.var(dim=0, correction=0).sum()),
                    least_curvature=float(curvatures.min()),
                    most_curvature=float(curvatures.max()),
                )
                for group in self.param_groups:
                    group["rho"] = decay
        return float(self.param_groups[0]["rho"])
