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


@pytest.mark.parametrize(
    "text",
    [
        "# timestamp tx ty tz qw qx qy qz\n1403636579.5 1 2 3 0.8 0.6 0 0",
        "# trajectory\n# format: time x y z qw qx qy qz\n1403636579.5 1 2 3 0.8 0.6 0 0",
        "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z [], "
        "v_RS_R_x [m s^-1]\n1403636579500000000,1,2,3,0.8,0.6,0,0,9",
        "# timestamp(s) tx ty tz qx qy qz qw Pr11 Pr12\n1403636579.5 1 2 3 0.6 0 0 0.8 9 9",
        "time_ms,x (mm),y (mm),z (mm),q_x,q_y,q_z,q_w\n1403636579500,1000,2000,3000,0.6,0,0,0.8",
        "sec nanosec x y z qx qy qz qw\n1403636579 500000000 1 2 3 0.6 0 0 0.8",
        "%time,field.header.stamp,field.header.frame_id,"
        + ",".join([f"field.pose.position.{a}" for a in "xyz"] + [f"field.pose.orientation.{a}" for a in "xyzw"])
        + "\n1403636579700000000,1403636579500000000,map,1,2,3,0.6,0,0,0.8",
        "1403636579500000000.000000 1 2 3 0.6 0 0 0.8",
    ],
)
def test_a_header_gives_the_order_and_the_units(tmp_path, text):
    (tmp_path / "poses").write_text(text)
    poses = read_tum(tmp_path / "poses")
    np.testing.assert_allclose(poses.stamps, [1403636579.5], rtol=0, atol=1e-6)
    np.testing.assert_allclose(poses.poses[0, :3], [[1, 0, 0, 1], [0, 0.28, -0.96, 2], [0, 0.96, 0.28, 3]], atol=1e-12)


@pytest.mark.parametrize(
    "header",
    [
        "# t x y z w x y z",
        "# t x y z q0 q1 q2 q3",
        "# quaternions are wxyz",
        "# t lat lon alt qx qy qz qw",
        "t x[ft] y z qx qy qz qw",
    ],
)
def test_a_header_that_cannot_be_followed_is_refused(tmp_path, header):
    (tmp_path / "poses").write_text(f"{header}\n{ROWS}")
    with pytest.raises(InputError, match=r"line 1|is in ft"):
        read_tum(tmp_path / "poses")


def test_coordinates_on_the_earth_keep_their_micrometres(tmp_path):
    poses = [pose_at((4_075_580.123456 + step, 931_854.654321, 4_801_568.111111), 30) for step in (0, 0.002)]
    write_tum(tmp_path / "poses", enumerate(poses))
    np.testing.assert_allclose(
        read_tum(tmp_path / "poses").interpolated(0.5), np.mean(poses, axis=0), rtol=0, atol=1e-6
    )
