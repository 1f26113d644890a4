"""PPO (Schulman et al. 2017) and REINFORCE with a ratio, an advantage and a value for each turbine."""

from typing import Any

import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from torch import Tensor

from wind_rllib.config.schema import TrainingSettings
from wind_rllib.training.distributions import LOG_DENSITY
from wind_rllib.training.env_runner import GUIDE, GUIDED, SAMPLED
from wind_rllib.training.schedule import Plan

GUIDE_WEIGHT = 1.0
MAX_GRADIENT_NORM = 1.0


def masked_mean(values: Tensor, mask: Tensor) -> Tensor:
    return (values * mask).sum() / mask.sum().clamp(min=1)


class TurbineLearner(TorchLearner):
    """`update` takes the iteration's `Plan` as `timesteps["plan"]`."""

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        parameters = self.get_parameters(self.module[module_id])
        optimizer = torch.optim.Adam(parameters, betas=(0.9, 0.99), fused=True)
        self.register_optimizer(module_id=module_id, optimizer=optimizer, params=parameters)

    def before_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().before_gradient_based_update(timesteps=timesteps)
        self._plan: Plan = timesteps["plan"]
        self._set_optimizer_lr(self.get_optimizer(), self._plan.learning_rate)

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Tensor]
    ) -> Tensor:
        settings: TrainingSettings = config.env_config["config"].training
        mean, sampled, guided = fwd_out[Columns.ACTION_DIST_INPUTS], batch[SAMPLED], batch[GUIDED]
        self._idle = (sampled + guided).sum(dim=0) == 0
        density = LOG_DENSITY[settings.distribution](batch[Columns.ACTIONS], mean, self._plan.noise)
        log_ratio = (density - batch[Columns.ACTION_LOGP]) * sampled
        advantage, counted = batch[Columns.ADVANTAGES], sampled
        if settings.ratio == "joint":
            advantage = (advantage * sampled).sum(dim=1) / sampled.sum(dim=1).clamp(min=1)
            log_ratio, counted = log_ratio.sum(dim=1), sampled.amax(dim=1)

        if settings.algorithm == "reinforce":
            losses = {"policy_loss": -masked_mean(log_ratio * advantage, counted)}
        else:
            ratio = log_ratio.clamp(max=10).exp()
            clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
            losses = {
                "policy_loss": -masked_mean(torch.minimum(ratio * advantage, clipped * advantage), counted),
                "value_loss": masked_mean(
                    (fwd_out[Columns.VF_PREDS] - batch[Columns.VALUE_TARGETS]) ** 2, sampled
                ),
            }
        losses["guide_loss"] = GUIDE_WEIGHT * masked_mean((mean - batch[GUIDE]) ** 2, guided)
        # Above rated, yaw changes no power and nothing else would bring it back to zero.
        losses["yaw_loss"] = settings.yaw_penalty * masked_mean(mean**2, sampled)
        for name, loss in losses.items():
            self.metrics.log_value((module_id, name), loss.item(), window=1)
        return torch.stack(list(losses.values())).sum()

    def postprocess_gradients(self, gradients_dict: dict[Any, Tensor | None]) -> dict[Any, Tensor | None]:
        """Take the gradients of idle turbines away. Zero would not do: Adam's momentum would move them."""
        networks = self.module[DEFAULT_MODULE_ID].unwrapped().networks
        for turbine in self._idle.nonzero()[:, 0].tolist():
            for parameter in networks.own_parameters(turbine):
                parameter.grad = None
        torch.nn.utils.clip_grad_norm_(
            self._params.values(), MAX_GRADIENT_NORM, error_if_nonfinite=True, foreach=True
        )
        return gradients_dict

    def apply_gradients(self, gradients_dict: dict[Any, Tensor | None]) -> None:
        """RLlib's own would turn a NaN gradient into zero; ours have been checked."""
        self.get_optimizer().step()
