import json

import numpy as np
import pytest

from splatnav_ns import InputError
from splatnav_ns.files.atomic import atomic_path, read_npz, to_json, write_npz


def test_an_interrupted_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    (tmp_path / "result.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "result.txt") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("result.txt", "old")]


def test_json_is_strict():
    assert json.loads(to_json({"a": np.array([1.0, np.inf]), "b": np.int64(2)})) == {"a": [1.0, None], "b": 2}


def test_stored_arrays_have_a_version_and_no_pickles(tmp_path):
    write_npz(tmp_path / "a.npz", {"values": [1, 2]}, version=2)
    assert read_npz(tmp_path / "a.npz", version=3)["values"].tolist() == [1, 2]
    with pytest.raises(InputError, match="Upgrade"):
        read_npz(tmp_path / "a.npz", version=1)
    np.savez(tmp_path / "a.npz", version=1, values=np.array([{}]))
    with pytest.raises(InputError, match="damaged"):
        read_npz(tmp_path / "a.npz", version=1)
