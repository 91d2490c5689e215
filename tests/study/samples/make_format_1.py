"""Makes the sample studies of format 1: python tests/study/samples/make_format_1.py

They stand for files that users have. Once a version is released they are never made again: a change that
stops them from opening needs a migration.
"""

from pathlib import Path

from asktell import CMAES, NSGA2, Choice, Integer, Real, Space, Study

SPACE = Space(
    {"x": Real(-5, 5), "lr": Real(1e-5, 1, log=True), "n": Integer(1, 8), "act": Choice(["relu", "tanh"])}
)


def make(name, optimizer, **names):
    path = Path(__file__).with_name(name)
    path.unlink(missing_ok=True)

    def result(number):
        return number if optimizer.n_objectives == 1 else [number, number % 3]

    with Study.create(path, optimizer, constraint_names=["stress"], **names) as study:
        study.observe({"x": 0.5, "lr": 0.01, "n": 2, "act": "tanh"}, result(50), -1)
        for id in range(20):
            study.tell(study.ask(1), result(id + 0.5), 1 if id == 0 else -1)
        study.ask(3)
        study.fail(20, "mesh did not converge")
        study.release(21)


if __name__ == "__main__":
    settings = {"budget": 40, "seed": 1, "n_constraints": 1}
    make("format-1-single.study", CMAES(SPACE, **settings))
    make(
        "format-1-several.study",
        NSGA2(SPACE, population_size=8, maximize=[False, True], **settings),
        objective_names=["mass", "stiffness"],
    )
