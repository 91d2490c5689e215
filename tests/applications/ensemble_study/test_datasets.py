import json
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy.io import arff
from scipy.spatial import KDTree

from applications.ensemble_study._data import Rows, data_folder, load_bundled, manifest

NAMES = list(manifest())


def test_the_manifest_credits_each_of_the_26_files():
    assert sorted(path.stem for path in data_folder().glob("*.arff")) == sorted(NAMES)
    assert len(NAMES) == 26
    assert all(entry["credit"] and entry["licence"] for entry in manifest().values())


@pytest.mark.parametrize("name", NAMES)
def test_a_split_has_the_papers_sizes(name):
    entry, dataset = manifest()[name], load_bundled(name)
    learning, test = dataset.split(seed=1)
    assert (len(learning), len(test), len(dataset.rows)) == (entry["learning"], entry["test"], entry["rows"])
    assert len(set(dataset.rows.labels)) == entry["classes"]


@pytest.mark.parametrize(("name", "fixed"), [("sonar", True), ("vowel", True), ("iris", False)])
def test_only_prearranged_splits_ignore_the_seed(name, fixed):
    first, second = (load_bundled(name).split(seed)[0].numeric for seed in (1, 2))
    assert np.array_equal(first, second) == fixed


def test_a_question_mark_is_a_level_in_anneal():
    cells = set(load_bundled("anneal").rows.nominal.ravel())
    assert "?" in cells
    assert "" not in cells


def fingerprint(rows):
    """The same for two copies of a table, whatever their order of rows and their names for levels."""
    levels = np.column_stack([rows.nominal, rows.labels]).tolist()
    marks = [hash(tuple(row)) for row in np.nan_to_num(rows.numeric, nan=-999.5).tolist()]
    for _ in range(3):  # name each level after the rows that have it, then each row after its levels
        names = defaultdict(int)
        for mark, row in zip(marks, levels, strict=True):
            for level in enumerate(row):
                names[level] += mark
        marks = [
            hash((mark, *(names[level] for level in enumerate(row))))
            for mark, row in zip(marks, levels, strict=True)
        ]
    return Counter(marks)


def read_reference(path, entry):
    data, meta = arff.loadarff(path)
    *features, target = (name for name in meta.names() if name.strip("'") not in entry["drop_columns"])
    numeric = [n for n in features if meta[n][0] == "numeric" and n not in entry.get("treat_as_nominal", [])]
    columns = (
        np.array([data[name].astype(kind) for name in names], kind).reshape(len(names), len(data)).T
        for names, kind in ((numeric, float), ([name for name in features if name not in numeric], str))
    )
    return Rows(*columns, data[target].astype(str))


@pytest.mark.parametrize("name", NAMES)
def test_values_and_splits_equal_the_reference_copy(name, shared):
    entry = json.loads((shared / "uci/manifest.json").read_text())["datasets"][name]
    reference, dataset = read_reference(shared / "uci" / entry["file"], entry), load_bundled(name)
    if name == "segment":  # our source rounds to six decimals
        distances, nearest = KDTree(dataset.rows.numeric).query(reference.numeric, p=np.inf)
        assert distances.max() < 1e-6
        reference.numeric[:] = dataset.rows.numeric[nearest]
    assert fingerprint(dataset.rows) == fingerprint(reference)
    assert dataset.learning_size == entry["train_size"]
    if split := entry["prearranged_split"]:
        assert fingerprint(dataset.split(seed=0)[0]) == fingerprint(reference[split["train_indices"]])


def test_the_comparison_notices_two_swapped_labels():
    rows = load_bundled("tictactoe").rows
    labels = rows.labels.copy()
    labels[[0, -1]] = labels[[-1, 0]]
    assert fingerprint(Rows(rows.numeric, rows.nominal, labels)) != fingerprint(rows)
