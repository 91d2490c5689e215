"""The members of an ensemble: perceptrons with one hidden layer, and their inputs."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from applications.ensemble_study._data import Rows
from asktell._base.extras import require

_MAX_DEVIATIONS = 1e6  # keeps a wild value in a later row finite in single precision
_PATTERNS_AT_ONCE = 256  # gathered for all networks; it only limits memory


@dataclass(frozen=True)
class Training:
    """How the networks learn. `backend` names their class in `NETWORKS`."""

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
    """Tanh units and softmax outputs, which descend the cross-entropy of all rows at once, with momentum.

    The networks are independent, and stacked along a first axis so that each layer of all is one matrix product.
    """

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
        return _tensor(values, self._training.device)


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


class PatternNetworks:
    """Classic back-propagation in PyTorch: sigmoid units, squared error, and a step after every pattern.

    Each network meets the patterns in its own random order. The networks are stacked along the last axis, and
    the gradient is written out, since autograd's cost per step would be most of the time.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, training: Training, seed: int) -> None:
        self._torch = require("torch", "study")
        self._training, self._rng = training, np.random.default_rng(seed)
        self._x, self._targets = self._inputs(x), self._tensor(np.eye(y.max() + 1)[y])
        first, second = (
            self._rng.uniform(-2, 2, (width, training.hidden + 1, training.networks))
            for width in (x.shape[1] + 1, y.max() + 1)
        )
        # The last hidden unit is the outputs' bias: saturated, it gives exactly 1 and learns nothing.
        first[:, -1], first[-1, -1] = 0.0, 50.0
        self.parameters = [self._tensor(first), self._tensor(second)]

    def train(self, epochs: int) -> None:
        rows = np.arange(len(self._x))[:, None].repeat(self._training.networks, axis=1)
        with self._torch.inference_mode():
            for _ in range(epochs):
                orders = self._torch.as_tensor(self._rng.permuted(rows, axis=0), device=self._training.device)
                for chunk in orders.split(_PATTERNS_AT_ONCE):
                    x, targets = (
                        table[chunk].mT[:, :, None].contiguous() for table in (self._x, self._targets)
                    )
                    for pattern in zip(x, targets, strict=True):
                        self._step(*pattern)

    def _step(self, x: Any, target: Any) -> None:
        """The arguments are (inputs or classes, 1, networks). A sigmoid's slope is s − s²."""
        (first, second), rate = self.parameters, self._training.learning_rate
        hidden = (first * x).sum(0).sigmoid_()
        output = (second * hidden).sum(1, True).sigmoid_()
        output_error = (output - target).mul_(output.addcmul_(output, output, value=-1))
        hidden_error = (second * output_error).sum(0).mul_(hidden.addcmul(hidden, hidden, value=-1))
        second.addcmul_(hidden, output_error, value=-rate)
        first.addcmul_(x, hidden_error, value=-rate)

    def predict(self, x: np.ndarray) -> np.ndarray:
        """An output from 0 to 1 for each class, (networks, rows, classes). They need not sum to 1."""
        first, second = self.parameters
        hidden = (self._inputs(x) @ first.permute(2, 0, 1)).sigmoid_()
        return (hidden @ second.permute(2, 1, 0)).sigmoid_().cpu().numpy()

    def _inputs(self, x: np.ndarray) -> Any:
        return self._tensor(np.column_stack([x, np.ones(len(x))]))

    def _tensor(self, values: np.ndarray) -> Any:
        return _tensor(values, self._training.device)


BACKENDS: dict[str, type[TorchNetworks | SklearnNetworks]] = {
    "torch": TorchNetworks,
    "sklearn": SklearnNetworks,
}
NETWORKS: dict[str, type[TorchNetworks | SklearnNetworks | PatternNetworks]] = {
    **BACKENDS,
    "patterns": PatternNetworks,
}
BACKPROP = Training(epochs=0, learning_rate=2.0, momentum=0.0, backend="patterns")


def _tensor(values: np.ndarray, device: str) -> Any:
    return require("torch", "study").tensor(np.ascontiguousarray(values, np.float32), device=device)


def check_device(device: str) -> None:
    """Raise ValueError unless PyTorch can compute on `device` here."""
    torch = require("torch", "study")
    try:
        torch.ones(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:  # each kind of device fails in its own way
        raise ValueError(f"PyTorch cannot use {device!r}: {str(error).splitlines()[0][:200]}") from None
