"""The optimizer of every parameter group."""

import torch


class Adam(torch.optim.Adam):
    """torch's Adam, with the same state, stepping in one threaded pass over memory on the CPU.

    A sparse gradient steps only its own rows, as in torch's SparseAdam.
    """

    @torch.no_grad()
    def step(self, closure: None = None) -> None:
        from method_configs.adam_kernel import adam_step

        if any(group["weight_decay"] or group["params"][0].is_cuda for group in self.param_groups):
            for parameter in (parameter for group in self.param_groups for parameter in group["params"]):
                parameter.grad = None if parameter.grad is None else parameter.grad.to_dense()
            super().step(closure)
            return
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is None:
                    continue
                state = self.state[parameter]
                if not state:
                    state.update(step=torch.tensor(0.0), exp_avg=torch.zeros_like(parameter))
                    state.update(exp_avg_sq=torch.zeros_like(parameter))
                state["step"] += 1
                gradient, rows = parameter.grad, None
                if gradient.is_sparse:  # As the rasterizer makes it, with no row twice.
                    gradient, rows = gradient._values(), gradient._indices()[0].numpy()
                tensors = parameter, gradient.contiguous(), state["exp_avg"], state["exp_avg_sq"]
                arrays = [tensor.detach().view(-1).numpy() for tensor in tensors]
                adam_step(arrays, rows, int(state["step"]), group["lr"], group["betas"], group["eps"])
