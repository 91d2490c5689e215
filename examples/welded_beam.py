"""Trade a welded beam's cost against its stiffness, within limits on stress and buckling.

A steel bar is welded to a wall along its top and bottom edges, and carries 6,000 lb at 14 inches.
This is the two-objective form of the problem that Deb and others use; lengths are in inches.
"""

import numpy as np

import asktell

LOAD, REACH, YOUNG = 6000, 14, 30e6
MAX_SHEAR, MAX_BENDING = 13_600, 30_000  # psi

SPACE = asktell.Space(
    {
        "weld_size": asktell.Real(0.125, 5, log=True),
        "weld_length": asktell.Real(0.1, 10, log=True),
        "bar_height": asktell.Real(0.1, 10),
        "bar_width": asktell.Real(0.125, 5, log=True),
    }
)


def simulate(weld_size, weld_length, bar_height, bar_width):
    """The two objectives, and four constraints that hold at or below zero."""
    cost = 1.10471 * weld_size**2 * weld_length + 0.04811 * bar_height * bar_width * (REACH + weld_length)
    deflection = 4 * LOAD * REACH**3 / (YOUNG * bar_height**3 * bar_width)

    # The welds carry the load directly, and its moment about their centre.
    throat_area = np.sqrt(2) * weld_size * weld_length
    half_depth = (weld_size + bar_height) / 2
    twist = LOAD * (REACH + weld_length / 2) / (throat_area * (weld_length**2 / 12 + half_depth**2))
    shear = np.hypot(LOAD / throat_area + twist * weld_length / 2, twist * half_depth)
    bending = 6 * LOAD * REACH / (bar_width * bar_height**2)
    buckling_load = 64_746.022 * (1 - 0.0282346 * bar_height) * bar_height * bar_width**3

    # Violations are added up, so each is a share of its limit.
    shares = [shear / MAX_SHEAR, bending / MAX_BENDING, LOAD / buckling_load, weld_size / bar_width]
    return [cost, deflection], [share - 1 for share in shares]


def design(budget=10_000, seed=1):
    opt = asktell.NSGA2(SPACE, n_objectives=2, n_constraints=4, budget=budget, seed=seed)
    while not opt.done:
        batch = opt.ask()
        values, constraints = zip(*(simulate(**params) for params in batch.params), strict=True)
        opt.tell(batch, values, constraints=constraints)
    return opt.front


if __name__ == "__main__":
    front = design()
    print(f"{len(front.x)} designs, {'all' if front.feasible else 'none'} feasible; from cheap to stiff:")
    print("".join(f"{name:>13}" for name in ("cost", "deflection", *SPACE.names)))
    for row in np.linspace(0, len(front.x) - 1, 8).astype(int):
        print("".join(f"{number:13.4g}" for number in (*front.values[row], *front.x[row])))
