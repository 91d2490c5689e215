"""The members of an ensemble: perceptrons with one tanh layer and softmax outputs, and their inputs."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from applications.ensemble_study._data import Rows
from asktell._base.extras import require

_MAX_DEVIATIONS = 1e6  # keeps a wild value in a later row finite in single precision


@dataclass(frozen=True)
class Training:
    """Back-propagation of the cross-entropy: gradient descent with momentum on all learning rows at once."""

    epochs: int
    networks: int = 30
    hidden: int = 10
    learning_rate: float = 0.2
    momentum: float = 0.9
    backend: str = "torch"
    device: str = "cpu"


class Encoder:
    """Imputes and standardises numbers and one-hot codes levels, as the learning rows alone dictate."""

    def __init__(self, learning: Rows) -> None:
        from sklearn.compose import make_column_transformer
        from sklearn.impute import SimpleImputer
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import OneHotEncoder, StandardScaler

        columns = np.arange(learning.numeric.shape[1] + learning.nominal.shape[1])
        numeric, nominal = np.split(columns, [learning.numeric.shape[1]])
        self._transformer = make_column_transformer(
            (make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler()), numeric),
            (OneHotEncoder(handle_unknown="ignore", sparse_output=False), nominal),
        ).fit(np.hstack([learning.numeric, learning.nominal]))

    def __call__(self, rows: Rows) -> np.ndarray:
        inputs = self._transformer.transform(np.hstack([rows.numeric, rows.nominal]))
        return inputs.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS).astype(np.float32)


class TorchNetworks:
    """Independent networks, stacked along a first axis so that each layer of all is one matrix product."""

    def __init__(self, x: np.ndarray, y: np.ndarray, training: Training, seed: int) -> None:
        self._torch = torch = require("torch", "study")
        self._training = training
        self._x = self._tensor(x.T)
        self._y = torch.as_tensor(y, device=training.device).expand(training.networks, -1)
        rng = np.random.default_rng(seed)  # not torch's generator, whose stream depends on the device
        self.parameters = []
        for inputs, outputs in ((x.shape[1], training.hidden), (training.hidden, y.max() + 1)):
            bound = np.sqrt(6 / (inputs + outputs))  # Glorot's, for weights and biases, as in MLPClassifier
            for width in (inputs, 1):
                values = rng.uniform(-bound, bound, (training.networks, outputs, width))
                self.parameters.append(self._tensor(values).requires_grad_())
        self._velocities = [torch.zeros_like(parameter) for parameter in self.parameters]

    def train(self, epochs: int) -> None:
        torch, training = self._torch, self._training
        for _ in range(epochs):
            # The sum of the networks' mean losses, so that each gets the gradient that it would get alone.
            loss = torch.nn.functional.cross_entropy(self._logits(self._x), self._y) * training.networks
            gradients = torch.autograd.grad(loss, self.parameters)
            with torch.no_grad():  # torch.optim would add seconds of imports to every process
                for value, velocity, gradient in zip(
                    self.parameters, self._velocities, gradients, strict=True
                ):
                    value.sub_(velocity.mul_(training.momentum).add_(gradient), alpha=training.learning_rate)

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Class probabilities, (networks, rows, classes)."""
        with self._torch.no_grad():
            return self._logits(self._tensor(x.T)).softmax(dim=1).transpose(1, 2).cpu().numpy()

    def _logits(self, x: Any) -> Any:
        """Rows run along the last axis, the long one, which lets every operation vectorise."""
        first, first_bias, second, second_bias = self.parameters
        hidden = self._torch.addmm(first_bias.flatten(0, 1), first.flatten(0, 1), x).tanh_()
        return self._torch.baddbmm(second_bias, second, hidden.unflatten(0, first.shape[:2]))

    def _tensor(self, values: np.ndarray) -> Any:
        return self._torch.tensor(np.ascontiguousarray(values, np.float32), device=self._training.device)


class SklearnNetworks:
    """The same networks as scikit-learn's MLPClassifiers, trained one after another."""

    def __init__(self, x: np.ndarray, y: np.ndarray, training: Training, seed: int) -> None:
        from sklearn.neural_network import MLPClassifier

        self._x, self._y = x, y
        self._networks = [
            MLPClassifier(
                (training.hidden,),
                activation="tanh",
                solver="sgd",
                alpha=0,
                batch_size=len(x),
                shuffle=False,
                learning_rate_init=training.learning_rate,
                momentum=training.momentum,
                nesterovs_momentum=False,
                random_state=int(state),
            )
            for state in np.random.SeedSequence(seed).generate_state(training.networks)
        ]

    def train(self, epochs: int) -> None:
        from sklearn.exceptions import ConvergenceWarning

        for network in self._networks:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                network.set_params(max_iter=epochs, n_iter_no_change=epochs).fit(self._x, self._y)
            if network.n_iter_ < epochs:  # fit swallows Ctrl-C, and returns a half-trained network
                raise KeyboardInterrupt

    def predict(self, x: np.ndarray) -> np.ndarray:
        return np.array([network.predict_proba(x) for network in self._networks])


BACKENDS: dict[str, type[TorchNetworks | SklearnNetworks]] = {
    "torch": TorchNetworks,
    "sklearn": SklearnNetworks,
}


def check_device(device: str) -> None:
    """Raise ValueError unless PyTorch can compute on `device` here."""
    torch = require("torch", "study")
    try:
        torch.ones(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:  # each kind of device fails in its own way
        raise ValueError(f"PyTorch cannot use {device!r}: {str(error).splitlines()[0][:200]}") from None
