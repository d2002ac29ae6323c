import os

import pytest

from splatnav_ns.cli.runner import run
from splatnav_ns.semantics.defaults import DEFAULT_DETECTOR, DEFAULT_TEXT_MODEL
from splatnav_ns.semantics.hub import find_model


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    """Every download fails as it does offline."""
    import huggingface_hub
    from open_clip import pretrained

    def offline(*args, **options):
        raise OSError("offline")

    monkeypatch.setattr(pretrained, "hf_hub_download", offline)
    monkeypatch.setattr(pretrained, "download_pretrained_from_url", offline)
    monkeypatch.setattr(huggingface_hub, "snapshot_download", offline)


@pytest.fixture(scope="session")
def real_models():
    for name in (DEFAULT_DETECTOR, DEFAULT_TEXT_MODEL):
        if find_model(name) is None:
            reason = f"{name} is not on this machine; `make test` downloads it"
            pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


@pytest.fixture
def call(capsys):
    """Run a command in this process, which has already paid for importing torch."""

    def call(command, *args, status=0):
        try:
            run(command, [str(arg) for arg in args])
            code = 0
        except SystemExit as stop:
            code = stop.code
        output = capsys.readouterr()
        assert code == status, output.err
        return output

    return call
