import io
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell import Box, Choice, Space
from asktell._base.state import VERSION
from asktell.checkpoint import dumps, loads
from tests.algorithms.driving import drive, kept, step

SAMPLES = Path(__file__).parent / "checkpoints"


@pytest.fixture
def opt():
    opt = asktell.CMAES(Box(-5, 5, 3), budget=200, seed=0)
    step(opt)
    return opt


def rewritten(opt, change):
    members = dict(np.load(io.BytesIO(dumps(opt))))
    document = json.loads(members["json"].tobytes())
    change(document, members)
    members["json"] = np.frombuffer(json.dumps(document).encode(), np.uint8)
    np.savez(buffer := io.BytesIO(), **members)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "path", sorted(SAMPLES.glob("*/*.npz")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_files_of_every_format_version_open_whole_and_go_on(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    opt = asktell.load(path)
    assert type(opt).__name__ == expected["class"]
    assert (opt.evaluations, opt.pending.ids.tolist()) == (expected["evaluations"], expected["pending"])
    np.testing.assert_allclose(opt.pending.x, expected["pending x"], rtol=1e-12)
    assert kept(opt)[1].min() == expected["least"]
    opt.release(opt.pending)
    assert len(drive(opt)) == opt.budget - expected["evaluations"]


def test_every_algorithm_has_a_sample_of_the_present_format():
    names = {path.stem.split("-")[0] for path in SAMPLES.glob(f"version-{VERSION}/*.npz")}
    assert names == set(asktell.ALGORITHMS)


def test_a_changed_or_missing_byte_is_noticed_or_harmless(opt):
    content = dumps(opt)
    for position in range(0, len(content), 23):
        flipped = content[:position] + bytes([content[position] ^ 4]) + content[position + 1 :]
        for damaged in (flipped, content[:position]):
            try:
                assert dumps(loads(damaged)) == content
            except ValueError as error:
                assert "damaged" in str(error) or "not an asktell checkpoint" in str(error)


def test_foreign_files_are_refused_by_name(tmp_path, opt):
    np.savez(tmp_path / "arrays.npz", x=np.ones(3))
    (tmp_path / "pickled").write_bytes(pickle.dumps(opt))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=f"{path.name} is not an asktell checkpoint"):
            asktell.load(path)


def test_a_newer_format_is_refused(opt):
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        loads(rewritten(opt, lambda document, _: document.update(version=99)))


def test_loading_runs_no_code(tmp_path, opt):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    with pytest.raises(ValueError, match="damaged"):
        loads(rewritten(opt, lambda _, members: members.update(f8=np.array([MakesFolder()]))))
    with pytest.raises(ValueError, match="not known"):
        loads(rewritten(opt, lambda document, _: document.update(state={"object": ["pathlib.Path", {}]})))
    assert not list(tmp_path.iterdir())


def test_a_failed_save_leaves_the_old_file_and_no_litter(tmp_path, opt, monkeypatch):
    opt.save(tmp_path / "run")
    before = dumps(opt)
    step(opt)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space left.*run"):
        opt.save(tmp_path / "run")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_options_keep_their_types_and_those_that_cannot_be_saved_are_named():
    options = [None, True, 1, 1.0, "é", (64, 64), [1], {"a": float("inf")}]
    restored = loads(dumps(asktell.CMAES(Space({"v": Choice(options)})))).space.parameters["v"].options
    assert repr(list(restored)) == repr(options)
    with pytest.raises(ValueError, match=r"cannot save.*sum"):
        dumps(asktell.CMAES(Space({"v": Choice([sum, max])})))
