import json
import subprocess
import sys

from benchmarks.flight import report
from tests.conftest import ROOT


def test_a_sample_of_the_campaign(tmp_path):
    sizes = ("--goals", "1", "--seeds", "1", "--fast-seeds", "1", "--flat-flights", "0", "--endurance-minutes", "0")
    command = [sys.executable, "-m", "benchmarks.flight", "--output", tmp_path, "--no-real-time", *sizes]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = [json.loads(line) for line in (tmp_path / "flights.jsonl").read_text().splitlines()]
    assert [row["scheme"] for row in rows] == ["splat-loc", "vio", "open-loop", "splat-loc"]
    corrected, vio, open_loop, fast = rows
    for row in (corrected, fast):
        assert row["goal_error"] < 0.15
        assert row["clearance"] > 0
    assert fast["top_speed"] > 1.1
    assert min(vio["max_pose_error"], open_loop["max_pose_error"]) > 2 * corrected["max_pose_error"]
    assert (tmp_path / "report.md").read_text().count("\n") == 2 + len(rows)
    assert len(report.misses([corrected | {"clearance": -0.01}, vio | {"clearance": -0.01}, fast])) == 1
