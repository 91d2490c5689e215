"""The four sets of problems."""

from benchmarks.small_budgets.problems import constrained, mixed, several, unconstrained

SETS = {
    "unconstrained": unconstrained.PROBLEMS,
    "constrained": constrained.PROBLEMS,
    "mixed": mixed.PROBLEMS,
    "several": several.PROBLEMS,
}
EVERY = {problem.name: problem for problems in SETS.values() for problem in problems}
