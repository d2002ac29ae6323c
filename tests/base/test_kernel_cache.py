import subprocess
import sys

HEADER = "from splatnav_ns.kernels import kernel\n"
FILES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "inner": HEADER + "from toy.constants import (\n    STEP,\n)\n@kernel\ndef step(x):\n    return x + STEP\n",
    "outer": HEADER + "from toy import inner\n@kernel\ndef twice(x):\n    return inner.step(inner.step(x))\n",
}


def test_a_kernel_is_loaded_until_any_file_that_it_is_built_from_changes(tmp_path):
    def result_and_cache_hits():
        code = "from toy.outer import twice; print(twice(0), len(twice.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).split()

    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(text)
    assert result_and_cache_hits() == ["2", "0"]
    assert result_and_cache_hits() == ["2", "1"]
    (tmp_path / "toy" / "constants.py").write_text("STEP = 5\n")
    assert result_and_cache_hits() == ["10", "0"]
