"""Expressions in a small subset of Python's syntax: parsed, evaluated on arrays, and never executed."""

from asktell._base.expressions.evaluation import evaluate
from asktell._base.expressions.syntax import Expression, parse
from asktell._base.expressions.tokens import quote, split

__all__ = ["Expression", "evaluate", "parse", "quote", "split"]
