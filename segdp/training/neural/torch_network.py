"""The network of ``acoustic.network`` in PyTorch, with batch normalisation that is folded away afterwards."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from segdp.acoustic.network import Network


@dataclass(frozen=True)
class Architecture:
    n_hidden: int
    n_first_taps: int
    stride: int
    dilations: tuple[int, ...]  # of the hidden layers after the first, which have three taps each


ARCHITECTURES = {
    # It sees 0.6 s. Working at a third of the frame rate buys three times the parameters for the time.
    "tdnn": Architecture(n_hidden=192, n_first_taps=7, stride=3, dilations=(1, 1, 2, 2, 3)),
    # Bourlard and Dupont's: one hidden layer over nine frames.
    "mlp": Architecture(n_hidden=500, n_first_taps=9, stride=1, dilations=()),
}


class TorchNetwork(nn.Module):
    """Maps features (n_chunks, n_frames, n_dims) to logits (n_chunks, n_frames, n_states).

    Beyond a chunk's ends the layers see zeros, where in decoding they see the rest of the utterance.
    """

    def __init__(
        self, n_dims: int, n_states: int, architecture: Architecture, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.architecture = architecture
        n_hidden, n_later = architecture.n_hidden, len(architecture.dilations)
        sizes = [architecture.n_first_taps * n_dims, *[3 * n_hidden] * n_later]
        self.hidden = nn.ParameterList([_random(rng, size, n_hidden) for size in sizes])
        self.norms = nn.ModuleList([nn.BatchNorm1d(n_hidden) for _ in sizes])
        self.output = _random(rng, n_hidden, architecture.stride * n_states)
        self.output_bias = nn.Parameter(torch.zeros(architecture.stride * n_states))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        n_taps, stride = self.architecture.n_first_taps, self.architecture.stride
        padded = nn.functional.pad(features, (0, 0, n_taps // 2 - stride // 2, n_taps // 2))
        windows = padded.unfold(1, n_taps, stride)[:, : features.shape[1] // stride]
        x = self._layer(0, windows.transpose(2, 3).flatten(2))
        for layer, dilation in enumerate(self.architecture.dilations, 1):
            padded = nn.functional.pad(x, (0, 0, dilation, dilation))
            x = x + self._layer(
                layer, torch.cat([padded[:, : -2 * dilation], x, padded[:, 2 * dilation :]], dim=2)
            )
        return (x @ self.output + self.output_bias).reshape(*features.shape[:2], -1)

    def _layer(self, layer: int, inputs: torch.Tensor) -> torch.Tensor:
        return (
            self.norms[layer](inputs.flatten(0, 1) @ self.hidden[layer])
            .relu_()
            .unflatten(0, inputs.shape[:2])
        )

    def exported(self, log_priors: np.ndarray) -> Network:
        """The same function for NumPy. Half precision halves the model file, and changes no decision that matters."""
        state = {name: tensor.numpy().astype(np.float64) for name, tensor in self.state_dict().items()}
        weights, biases = [], []
        for layer, n_taps in enumerate(
            [self.architecture.n_first_taps, *[3] * len(self.architecture.dilations)]
        ):
            scale = state[f"norms.{layer}.weight"] / np.sqrt(state[f"norms.{layer}.running_var"] + 1e-5)
            weights.append((state[f"hidden.{layer}"] * scale).reshape(n_taps, -1, len(scale)))
            biases.append(state[f"norms.{layer}.bias"] - scale * state[f"norms.{layer}.running_mean"])
        return Network(
            tuple(weight.astype(np.float16) for weight in (*weights, state["output"][None])),
            tuple(bias.astype(np.float32) for bias in (*biases, state["output_bias"])),
            np.array([1, *self.architecture.dilations, 1]),
            log_priors.astype(np.float32),
        )


def _random(rng: np.random.Generator, n_inputs: int, n_outputs: int) -> nn.Parameter:
    values = rng.uniform(-1, 1, (n_inputs, n_outputs)) / np.sqrt(n_inputs)
    return nn.Parameter(torch.from_numpy(values.astype(np.float32)))
