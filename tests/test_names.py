"""A class's name means one thing throughout the library."""

import ast
from collections import defaultdict


def test_no_two_classes_share_a_name(root):
    places = defaultdict(list)
    for path in root.glob("asktell/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(path.relative_to(root).as_posix())
    assert "Optimizer" in places
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
