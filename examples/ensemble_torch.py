"""Train six PyTorch networks, and keep the three that blend best on a validation set."""

import torch
from sklearn.datasets import load_digits

from asktell.ensemble import fit_weights

torch.manual_seed(0)
digits = load_digits()
images, labels = torch.tensor(digits.data / 16, dtype=torch.float32), torch.tensor(digits.target)
learn, validate, test = torch.randperm(len(labels)).split([800, 500, 497])


def train(width: int, activation: type[torch.nn.Module]) -> torch.nn.Module:
    network = torch.nn.Sequential(torch.nn.Linear(64, width), activation(), torch.nn.Linear(width, 10))
    optimizer = torch.optim.Adam(network.parameters(), lr=0.02)
    for _ in range(40):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(network(images[learn]), labels[learn]).backward()
        optimizer.step()
    return network.eval()


networks = {
    f"{activation.__name__}-{width}": train(width, activation)
    for activation in (torch.nn.ReLU, torch.nn.Tanh)
    for width in (8, 16, 32)
}
validation = {name: network(images[validate]).softmax(dim=1) for name, network in networks.items()}
fit = fit_weights(validation, labels[validate], metric="accuracy", max_models=3)

# Only the networks that have a weight need to run from here on.
outputs = {name: networks[name](images[test]).softmax(dim=1) for name in fit.kept}
print({name: round(weight, 3) for name, weight in zip(fit.names, fit.weights.tolist(), strict=True)})
print(f"test accuracy of the blend: {(fit.predict(outputs) == labels[test].numpy()).mean():.3f}")
