import pytest
import pytorch_msssim
import torch

from method_configs.ssim import ssim


@pytest.mark.parametrize("size", [(11, 11), (37, 50)])
def test_the_value_and_gradient_are_splatfactos(size):
    torch.manual_seed(0)
    photo = torch.rand(1, 3, *size)
    ours = (0.6 * photo + 0.3 * torch.rand_like(photo)).requires_grad_()
    theirs = ours.detach().double().requires_grad_()
    actual, expected = ssim(photo, ours), pytorch_msssim.ssim(photo.double(), theirs, data_range=1.0)
    (3 * actual + 3 * expected).backward()
    assert actual.item() == pytest.approx(expected.item(), abs=1e-5)
    torch.testing.assert_close(ours.grad, theirs.grad.float(), atol=1e-4 * theirs.grad.abs().max().item(), rtol=0)
