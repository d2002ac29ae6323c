"""Splatfacto on either rasterizer, with a language code on each Gaussian."""

from typing import Any

import torch
from gsplat.strategy import DefaultStrategy, ops
from nerfstudio.model_components.lib_bilagrid import BilateralGrid
from nerfstudio.models.splatfacto import SplatfactoModel
from nerfstudio.utils.colors import get_color
from torch import Tensor
from torch.nn import Parameter

from method_configs.cameras import opencv_pose, pinhole
from method_configs.config import SplatNavModelConfig
from method_configs.exposure import Exposure
from method_configs.geometry import Geometry
from method_configs.initialization import initial_gaussians
from method_configs.language import Language
from method_configs.metrics import Lpips, psnr
from method_configs.schedule import FULL_RUN, Schedule
from method_configs.ssim import ssim
from splatnav_ns.errors import InputError, SplatNavError
from splatnav_ns.rendering.cpu.projection import Gaussians
from splatnav_ns.rendering.differentiable import Shot, rasterize

_VIEWER_BACKGROUND = (0.1490, 0.1647, 0.2157)
_SMALLEST_SIDE = 48
"""The early, coarse steps never shrink a photo below this many pixels."""
_SPLIT_PIXELS = 40
"""No splat is split for a radius of fewer pixels than this."""


class SplatNavModel(SplatfactoModel):
    """Splatfacto's own ``populate_modules`` and ``get_outputs`` need CUDA, so they are replaced outright."""

    config: SplatNavModelConfig

    def populate_modules(self) -> None:
        config = self.config
        self.gauss_params = torch.nn.ParameterDict(initial_gaussians(config, None))
        self.language = Language(config) if config.semantics else None
        if config.semantics:
            self.gauss_params["codes"] = Parameter(torch.zeros(self.num_points, 0))
        self.camera_optimizer = config.camera_optimizer.setup(num_cameras=self.num_train_data, device="cpu")
        if config.use_bilateral_grid:
            self.bil_grids = BilateralGrid(self.num_train_data, *config.grid_shape)
        self.exposure = Exposure(self.num_train_data)
        self.geometry: Geometry | None = None
        self.psnr, self.ssim, self.lpips = psnr, ssim, Lpips(config.use_lpips)
        self.step, self.crop_box, self._shrink = 0, None, 1
        random = config.background_color == "random"
        self.background_color = torch.tensor(_VIEWER_BACKGROUND) if random else get_color(config.background_color)
        self.fit_schedule(FULL_RUN)

    def start_from(self, seeds: Any, code_length: int) -> None:
        """Replace the Gaussians with new ones at ``seeds``, as ``initial_gaussians`` takes them."""
        values = initial_gaussians(self.config, seeds)
        self._set_gaussians({**values, "codes": torch.zeros(len(values["means"]), code_length)})

    def fit_schedule(self, steps: int) -> None:
        """Plan densification, resolution and colour for a run of ``steps`` in all."""
        config = self.config
        self._schedule = schedule = Schedule.for_run(steps, config)
        reset_every = config.reset_alpha_every * schedule.refine_every
        self.strategy = DefaultStrategy(
            prune_opa=config.cull_alpha_thresh,
            prune_scale3d=config.cull_scale_thresh,
            prune_scale2d=config.cull_screen_size,
            grow_grad2d=config.densify_grad_thresh,
            grow_scale3d=config.densify_size_thresh,
            grow_scale2d=config.split_screen_size,
            absgrad=config.use_absgrad,
            refine_start_iter=schedule.warmup_length,
            refine_every=schedule.refine_every,
            refine_stop_iter=schedule.stop_split_at,
            refine_scale2d_stop_iter=schedule.stop_screen_size_at,
            reset_every=reset_every,
            # Long enough to see every photo, unless that would leave a short run no time to densify.
            pause_refine_after_reset=min(self.num_train_data + schedule.refine_every, min(reset_every, steps) // 4),
        )
        self.strategy_state = self.strategy.initialize_state()

    def load_state_dict(self, state: dict[str, Any], **options: Any) -> Any:
        if ("gauss_params.codes" in state) != self.config.semantics:
            raise InputError(
                f"That checkpoint was trained with --pipeline.model.semantics {not self.config.semantics}. Resume it "
                "with the same; `ns-splatnav-map embed` adds language to a finished run."
            )
        if state["gauss_params.features_rest"].shape[1:] != self.features_rest.shape[1:]:
            raise InputError("That checkpoint has another --pipeline.model.sh-degree. Resume it with its own.")
        self._set_gaussians({name: state[f"gauss_params.{name}"] for name in self.gauss_params})
        # The checkpoint may be from before there were gains, or from other photos.
        for name, gains in self.exposure.state_dict(prefix="exposure.").items():
            if name not in state or state[name].shape != gains.shape:
                state = {**state, name: gains}
        return torch.nn.Module.load_state_dict(self, state, **options)

    def get_gaussian_param_groups(self) -> dict[str, list[Parameter]]:
        return {name: [parameter] for name, parameter in self.gauss_params.items()}

    def get_outputs(self, camera: Any) -> dict[str, Tensor]:
        """Images (H, W, C): rgb, depth, accumulation and, outside training, relevancy; and the background."""
        self._last_pose = camera.camera_to_worlds
        if self.training:
            return self._training_outputs(camera)
        keep = slice(None) if self.crop_box is None else self.crop_box.within(self.means).reshape(-1)
        extra = self.language and self.language.relevancy(self.gauss_params["codes"][keep])
        gaussians = Gaussians(*(tensor[keep] for tensor in self._gaussians()))
        shot = self._shot(pinhole(camera), camera.camera_to_worlds)
        colors = self.shs_0[keep], self.shs_rest[keep]
        image, alpha, _ = rasterize(gaussians, *colors, shot, sh_degree=self.config.sh_degree, extra=extra)
        background = self._get_background_color()
        outputs = _composite(image, alpha, background, with_depth=True)
        outputs["background"] = background.expand(*alpha.shape[:2], 3)
        if self.language:
            outputs["relevancy"] = image[..., 4:]
        return outputs

    def get_loss_dict(self, outputs: Any, batch: Any, metrics_dict: Any = None) -> dict[str, Tensor]:
        if self.training and self.config.fit_exposure and self.step >= self._schedule.exposure_from:
            outputs = {**outputs, "rgb": self._exposed(outputs, batch)}
        losses = super().get_loss_dict(outputs, batch, metrics_dict)
        if self.training and self.geometry and self.config.depth_weight:
            depth_loss = self.geometry.depth_loss(outputs["depth"], batch["image_idx"])
            losses["depth_loss"] = self.config.depth_weight * depth_loss
        if self.config.opacity_penalty:
            losses["opacity_loss"] = self.config.opacity_penalty * self.opacities.sigmoid().mean()
        if self.training and self.language and self.step % self._schedule.codes_every == 0:
            arguments = self.gauss_params["codes"], self._last_shot, batch["image_idx"], batch.get("mask")
            losses["code_loss"] = self.language.loss(self._last_gaussians, *arguments)
        return losses

    def step_post_backward(self, step: int) -> None:
        # Splatfacto's limits on a splat's size are shares of the picture. In a small one they would split them all.
        widen = max(_SPLIT_PIXELS / (self.config.split_screen_size * max(self.info["width"], self.info["height"])), 1)
        self.strategy.grow_scale2d = widen * self.config.split_screen_size
        self.strategy.prune_scale2d = widen * self.config.cull_screen_size
        packed = self.info["gaussian_ids"] is not None
        self.strategy.step_post_backward(
            self.gauss_params, self.optimizers, self.strategy_state, step, self.info, packed
        )
        schedule = self._schedule
        # gsplat stops culling when it stops densifying, but a Gaussian that fades later is still an obstacle.
        if (
            max(schedule.stop_split_at, schedule.warmup_length, 1) <= step <= schedule.stop_cull_at
            and step % schedule.refine_every == 0
        ):
            faint = self.opacities[:, 0].sigmoid() < self.config.cull_alpha_thresh
            ops.remove(self.gauss_params, self.optimizers, self.strategy_state, faint)
        if self.geometry and self.config.remove_floaters and schedule.sweeps_at(step):
            floating = self.geometry.trim(self.means, self.quats, self.scales)
            ops.remove(self.gauss_params, self.optimizers, self.strategy_state, floating)
        if self.num_points == 0:
            raise SplatNavError(
                "Every Gaussian was culled. Check that the poses fit the photos, or lower "
                "--pipeline.model.opacity-penalty."
            )

    def get_image_metrics_and_images(self, outputs: Any, batch: Any) -> tuple[dict[str, float], dict[str, Tensor]]:
        outputs = {**outputs, "rgb": (outputs["rgb"] * self.exposure.near(self._last_pose)).clamp(0, 1)}
        metrics, images = super().get_image_metrics_and_images(outputs, batch)
        return {name: value for name, value in metrics.items() if self.lpips.available or "lpips" not in name}, images

    def get_rgba_image(self, outputs: dict[str, Tensor], output_name: str = "rgb") -> Tensor:
        alpha = outputs["accumulation"]
        color = (outputs[output_name] - (1 - alpha) * outputs["background"]) / alpha.clamp_min(1e-6)
        return torch.cat([color.clamp(0, 1), alpha], dim=-1)

    def _training_outputs(self, camera: Any) -> dict[str, Tensor]:
        halvings = max(self.config.num_downscales - self.step // self._schedule.resolution_schedule, 0)
        self._shrink = max(min(2**halvings, int(min(camera.width, camera.height)) // _SMALLEST_SIDE), 1)
        self._last_shot = shot = self._shot(
            pinhole(camera, self._shrink), self.camera_optimizer.apply_to_camera(camera)
        )
        self._last_gaussians = gaussians = self._gaussians()
        degree = min(self.step // self._schedule.sh_degree_interval, self.config.sh_degree)
        image, alpha, self.info = rasterize(
            gaussians,
            self.shs_0,
            self.shs_rest,
            shot,
            sh_degree=degree,
            absgrad=self.config.use_absgrad,
            sparse_rest=True,
        )
        if torch.is_grad_enabled():
            self.strategy.step_pre_backward(self.gauss_params, {}, self.strategy_state, self.step, self.info)
        with_depth = self.config.output_depth_during_training or bool(self.geometry and self.config.depth_weight)
        outputs = _composite(image, alpha, self._get_background_color(), with_depth)
        if self.config.use_bilateral_grid:
            index = camera.metadata["cam_idx"]
            outputs["rgb"] = self._apply_bilateral_grid(outputs["rgb"][None], index, *alpha.shape[:2])[0]
        return outputs

    def _exposed(self, outputs: Any, batch: Any) -> Tensor:
        """The render as bright as its photo."""
        photo = self.composite_with_background(self.get_gt_img(batch["image"]), outputs["background"])
        mask = self._downscale_if_required(batch["mask"]).to(self.device) if "mask" in batch else None
        gains = self.exposure.fit(batch["image_idx"], self._last_pose, outputs["rgb"], photo, mask)
        return (outputs["rgb"] * gains).clamp(0, 1)

    def _get_downscale_factor(self) -> int:
        return self._shrink if self.training else 1

    def _gaussians(self) -> Gaussians:
        return Gaussians(self.means, self.quats, self.scales.exp(), self.opacities.sigmoid()[:, 0])

    def _shot(self, camera: Any, camera_to_world: Tensor) -> Shot:
        return Shot(camera, opencv_pose(camera_to_world), self.config.rasterize_mode == "antialiased")

    def _set_gaussians(self, values: dict[str, Tensor]) -> None:
        # In place: on resuming, the optimizers already hold these parameters, and would never step new ones.
        for name, parameter in self.gauss_params.items():
            parameter.data = values[name].to(parameter).contiguous()


def _composite(image: Tensor, alpha: Tensor, background: Tensor, with_depth: bool) -> dict[str, Tensor]:
    outputs = {"rgb": torch.addcmul(image[..., :3], 1 - alpha, background).clamp(0, 1)}
    if with_depth:
        depth = image[..., 3:4] / alpha.clamp_min(1e-10)
        outputs["depth"] = torch.where(alpha > 0, depth, depth.detach().max())
    return {**outputs, "accumulation": alpha, "background": background}
