import numpy as np
import pytest
from evo.tools.file_interface import read_tum_trajectory_file

from splatnav_ns.errors import InputError
from splatnav_ns.localization import read_tum, write_tum
from tests.localization.rooms import POSE, pose_at

ROWS = "1 0.5 0 0 0 0 0 1\n0 1.5 2 3 0 0 1 0\n"


def test_evo_reads_what_we_write_and_so_do_we(tmp_path):
    stamps, poses = [0, 1700000000.033333], [POSE, pose_at((-1, 2, 3), 170)]
    write_tum(tmp_path / "poses.tum", zip(stamps, poses, strict=True))
    theirs, ours = read_tum_trajectory_file(tmp_path / "poses.tum"), read_tum(tmp_path / "poses.tum")
    assert list(theirs.timestamps) == list(ours.stamps) == stamps
    np.testing.assert_allclose(theirs.poses_se3, poses, atol=1e-8)
    np.testing.assert_allclose(ours.poses, poses, atol=1e-8)


@pytest.mark.parametrize(
    "data",
    [
        ROWS.encode(),
        ("# timestamp tx ty tz qx qy qz qw\n\n" + ROWS).replace("\n", "\r\n").encode("utf-16"),
        ("Timestamp TX TY TZ QX QY QZ QW\n" + ROWS).replace(" ", ";").replace(".", ",").encode("utf-8-sig"),
        b"Flight of Monday\nqw,qx,qy,qz,tx,ty,tz,time\n1,0,0,0,0.5,0,0,1\n0,0,0,1,1.5,2,3,0\n",
    ],
)
def test_reads_poses_however_they_were_saved(tmp_path, data):
    (tmp_path / "poses").write_bytes(data)
    poses = read_tum(tmp_path / "poses")
    np.testing.assert_allclose(poses.at(0), [[-1, 0, 0, 1.5], [0, -1, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]])
    np.testing.assert_allclose(poses.at(1.001)[:3, 3], (0.5, 0, 0))
    assert poses.at(0.5) is None and poses.interpolated(1.5) is None
    halfway = poses.interpolated(0.5)
    np.testing.assert_allclose([*halfway[:3, 3], abs(halfway[0, 1])], (1, 1, 1.5, 1))


@pytest.mark.parametrize(
    ("row", "message"),
    [("1 9 9 9 0 0 0 1", "two poses with the stamp 1"), ("2 0 0 0 0 0 0 0", "unit length"), ("2 0 0 0", "line 3")],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    (tmp_path / "poses").write_text(ROWS + row)
    with pytest.raises(InputError, match=message):
        read_tum(tmp_path / "poses")
