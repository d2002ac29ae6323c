import pytest
import torch

from method_configs.optimizer import Adam


@pytest.mark.parametrize(("rows", "weight_decay"), [(7, 0), (70_001, 0), (7, 0.1)])
def test_steps_are_torchs(rows, weight_decay):
    torch.manual_seed(0)
    start = torch.randn(rows, 3)
    ours, theirs = start.clone().requires_grad_(), start.clone().requires_grad_()
    settings = {"lr": 0.01, "eps": 1e-15, "weight_decay": weight_decay}
    optimizers = Adam([ours], **settings), torch.optim.Adam([theirs], **settings)
    for _ in range(12):
        ours.grad = theirs.grad = torch.randn(rows, 3) * (torch.rand(rows, 1) < 0.5) * 1e-7
        for optimizer in optimizers:
            optimizer.step()
    torch.testing.assert_close(ours, theirs)
    assert optimizers[0].state[ours].keys() == optimizers[1].state[theirs].keys()


def test_a_sparse_gradient_steps_its_own_rows_as_torch_does():
    torch.manual_seed(0)
    start = torch.randn(9000, 15, 3)
    ours, theirs = start.clone().requires_grad_(), start.clone().requires_grad_()
    optimizers = Adam([ours], lr=0.01, eps=1e-15), torch.optim.SparseAdam([theirs], lr=0.01, eps=1e-15)
    for share in (0.1, 0.9, 0.0, 0.5):
        ours.grad = theirs.grad = (torch.randn_like(start) * (torch.rand(9000, 1, 1) < share)).to_sparse(1)
        for optimizer in optimizers:
            optimizer.step()
    torch.testing.assert_close(ours, theirs)
