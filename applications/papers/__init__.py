"""The papers' experiments: `python -m applications.papers NAME`.

Each paper is a module or package here with a function `run(experiment: Experiment) -> None`. Its docstring's
first line is the report's title, and its optional list `OPTIONS` holds click options that `run` takes too.
"""
