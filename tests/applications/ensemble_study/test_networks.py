from dataclasses import replace

import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier

from applications.ensemble_study._data import Rows, load_bundled
from applications.ensemble_study._networks import (
    BACKPROP,
    NETWORKS,
    Encoder,
    PatternNetworks,
    TorchNetworks,
    Training,
)


@pytest.fixture(scope="module")
def iris():
    rows = load_bundled("iris").rows
    return Encoder(rows)(rows), np.unique(rows.labels, return_inverse=True)[1]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_each_stacked_network_learns_as_an_mlpclassifier_would_alone(iris):
    x, y = iris
    training = Training(epochs=20, networks=3)
    stack = TorchNetworks(x, y, training, seed=0)
    start = [parameter.detach().numpy().copy() for parameter in stack.parameters]
    stack.train(training.epochs)
    for member, outputs in enumerate(stack.predict(x)):
        alone = MLPClassifier(
            (10,), "tanh", solver="sgd", alpha=0, batch_size=len(x), learning_rate_init=0.2, max_iter=1
        )
        alone.set_params(nesterovs_momentum=False, warm_start=True).fit(x, y)
        alone.coefs_ = [start[0][member].T.copy(), start[2][member].T.copy()]
        alone.intercepts_ = [start[1][member, :, 0].copy(), start[3][member, :, 0].copy()]
        alone.set_params(max_iter=training.epochs, n_iter_no_change=100).fit(x, y)
        assert outputs == pytest.approx(alone.predict_proba(x), abs=1e-4)


def test_each_pattern_is_a_step_down_the_squared_error_as_autograd_finds_it(seed):
    import torch

    x, y = np.array([[0.3, -1.2], [0.5, 0.4]]), np.array([1, 0])
    stack = PatternNetworks(x, y, replace(BACKPROP, networks=24, hidden=3), seed=seed)
    first, second = (parameter.clone().double() for parameter in stack.parameters)
    assert 1.5 < second.abs().max() <= 2
    stack.train(1)

    def after(member, order):
        w, v = first[:, :-1, member].clone().requires_grad_(), second[..., member].clone().requires_grad_()

        def outputs(rows):
            return ((torch.tensor(rows) @ w[:-1] + w[-1]).sigmoid() @ v[:, :-1].T + v[:, -1]).sigmoid()

        descent = torch.optim.SGD([w, v], lr=2)
        for row in order:
            descent.zero_grad()
            ((outputs(x[row]) - torch.eye(2)[y[row]]).square().sum() / 2).backward()
            descent.step()
        return outputs(x).detach().numpy()

    matches = [
        [np.allclose(outputs, after(member, order), atol=1e-5) for order in ([0, 1], [1, 0])]
        for member, outputs in enumerate(stack.predict(x))
    ]
    assert np.any(matches, axis=1).all()
    assert not np.all(matches, axis=0).any()  # the networks have orders of their own


@pytest.mark.parametrize("backend", NETWORKS)
def test_a_seed_fixes_networks_that_differ_from_each_other_and_learn(iris, backend, seed):
    def outputs(seed):
        networks = NETWORKS[backend](*iris, Training(epochs=30, networks=7), seed)
        networks.train(30)
        return networks.predict(iris[0])

    first = outputs(seed)
    assert np.array_equal(first, outputs(seed))
    assert not np.allclose(first, outputs(seed + 1))
    assert len(np.unique(first[:, 0, 0])) == 7
    # Now and then a sigmoid network stays in a local minimum.
    assert np.median((first.argmax(axis=2) == iris[1]).mean(axis=1)) > 0.9


def test_training_happens_on_the_device_that_is_named(iris):
    networks = TorchNetworks(*iris, Training(epochs=1, device="meta"), seed=0)
    assert {tensor.device.type for tensor in [*networks.parameters, networks._x, networks._y]} == {"meta"}


def test_the_encoder_knows_only_the_learning_rows():
    numeric = np.array([[1, np.nan], [3, np.nan], [np.nan, 0], [5, 0]])
    rows = Rows(numeric, np.array([["a"], [""], ["new"], ["a"]], object), np.array(list("xyxy")))
    encode = Encoder(rows[np.array([0, 1])])
    assert encode(rows).tolist() == [[-1, 0, 0, 1], [1, 0, 1, 0], [0, 0, 0, 0], [3, 0, 0, 1]]
