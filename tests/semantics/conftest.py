import pytest


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    """Every download fails as it does offline."""
    from open_clip import pretrained

    def offline(*args, **options):
        raise OSError("offline")

    monkeypatch.setattr(pretrained, "hf_hub_download", offline)
    monkeypatch.setattr(pretrained, "download_pretrained_from_url", offline)
