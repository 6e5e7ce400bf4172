"""Muon, which learns several times more per example than Adam on budgets of minutes."""

import torch
from torch import Tensor, nn

_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_SMALLEST_SIDE = 16


class Muon:
    """Orthogonalised momentum for weight matrices and kernels, and Adam for everything else.

    torch's own Muon takes neither convolutions nor biases. Both kinds of update are scaled to a
    similar RMS, so that one learning rate serves. `state` is flat, for checkpoints.
    """

    def __init__(self, network: nn.Module, *, weight_decay: float, dtype: torch.dtype) -> None:
        self._parameters = dict(network.named_parameters())
        self._weight_decay, self._dtype = weight_decay, dtype
        self.state: dict[str, Tensor] = {}
        for name, parameter in self._parameters.items():
            self.state[f"{name}.mean"] = torch.zeros_like(parameter)
            if not _is_matrix(parameter):
                self.state[f"{name}.power"] = torch.zeros_like(parameter)

    @torch.no_grad()
    def step(self, learning_rate: float, count: int) -> None:
        """Apply and clear the gradients. `count` is 1 on the first step."""
        for name, parameter in self._parameters.items():
            if (gradient := parameter.grad) is None:
                continue
            mean = self.state[f"{name}.mean"].lerp_(gradient, 0.1)
            if _is_matrix(parameter):
                update = self._orthogonal(gradient.lerp_(mean, 0.9).flatten(1)).view(mean.shape)
                parameter.mul_(1 - learning_rate * self._weight_decay)
            else:
                power = self.state[f"{name}.power"].lerp_(gradient.square(), 0.01)
                update = mean / (1 - 0.9**count) / ((power / (1 - 0.99**count)).sqrt() + 1e-8)
            parameter.add_(update, alpha=-learning_rate)
            parameter.grad = None

    def _orthogonal(self, matrix: Tensor) -> Tensor:
        tall = matrix.shape[0] > matrix.shape[1]
        wide = (matrix.T if tall else matrix) / (matrix.norm() + 1e-12)
        wide = wide.to(self._dtype).contiguous()
        a, b, c = _NEWTON_SCHULZ
        for _ in range(4):
            gram = wide @ wide.T
            wide = torch.addmm(wide, torch.addmm(gram, gram, gram, beta=b, alpha=c), wide, beta=a)
        scaled: Tensor = (wide.T if tall else wide).float() * (0.2 * max(matrix.shape) ** 0.5)
        return scaled.contiguous()


def _is_matrix(parameter: Tensor) -> bool:
    return parameter.ndim > 1 and min(len(parameter), parameter[0].numel()) >= _SMALLEST_SIDE
