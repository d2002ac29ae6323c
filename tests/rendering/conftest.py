import pytest


@pytest.fixture(autouse=True)
def one_torch_thread():
    """torch's threads spin while they wait for each other, which is ruinous on a busy machine."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)
