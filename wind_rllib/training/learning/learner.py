"""The base class of our RLlib learners."""

import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from torch import Tensor, nn

from wind_rllib.arrays import Arrays
from wind_rllib.core.networks.memory import sequence_starts
from wind_rllib.core.normalization import Normalization
from wind_rllib.training.learning.all_reduce import Peers
from wind_rllib.training.sampling.env_runner import BatchEnvRunner, SampleSummary
from wind_rllib.training.sampling.experience import Experience, Update, num_rows
from wind_rllib.training.sampling.sequences import FIRST
from wind_rllib.training.schedule import Plan

JITTER = 0.1  # standard deviation, on features of about unit size
ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")
LEARNING_STREAM = 2**31  # the number of the first learner's random stream; runners count from 0

Gradients = dict[Any, Tensor | None]


@dataclass(frozen=True)
class LearnerResult:
    """What one learner did in an iteration.

    Attributes:
        steps_trained: How many rows all its minibatches had together.
        metrics: Its losses and statistics, reduced by RLlib. Only the first learner of a group gives them.
        sampled: A summary of its samples, if it is a worker and so samples for itself.
        normalization: The statistics of a worker's new observations alone, if the task wants them.
        seconds: How long a worker took, from the request to its answer.
    """

    steps_trained: int = 0
    metrics: dict[str, Any] = field(default_factory=dict)
    sampled: SampleSummary | None = None
    normalization: Normalization | None = None
    seconds: float = 0.0


def masked_mean(values: Tensor, mask: Tensor) -> Tensor:
    """Give the mean of `values` where `mask`, of the same shape, is 1. It is 0 if that is nowhere."""
    return (values * mask).sum() / mask.sum().clamp(min=1)


def learning_rng(seed: int, plan: Plan, worker: int = 0) -> np.random.Generator:
    """Give the random stream that shuffles or replays an iteration's samples."""
    return np.random.default_rng([0, seed, LEARNING_STREAM + worker, plan.iteration])


class BatchLearner(TorchLearner):
    """Trains all of a module's networks with one Adam optimiser. Subclasses give the losses.

    Attributes:
        settings: The run's `training` section.
        networks: The networks of the module that is trained.
        plan: The plan of the iteration that is being learnt from.
        runner: The learner's own env runner. Only a worker, which samples for itself, has one.
        experience: What turns that runner's samples into updates.
        peers: The connection to the other learners, if there are several.
    """

    runner: BatchEnvRunner
    experience: Experience
    peers: Peers
    _keeps_statistics = False

    def losses(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        """Give the terms of the loss, which are summed. Each is a scalar, and its name ends in `_loss`.

        Args:
            batch: One minibatch, as tensors, with normalised observations.
            outputs: What the module's `_forward_train` gives for that minibatch.
        """
        raise NotImplementedError

    def statistics(self, batch: dict[str, Any], outputs: dict[str, Tensor]) -> dict[str, Tensor]:
        """Give scalars to log of the minibatch that `losses` has just seen. By default there are none.

        It is asked in an update's last epoch, and the mean over that is logged, leaving out NaN.
        """
        return {}

    def frozen_parameters(self) -> Iterable[nn.Parameter]:
        """Give the weights that the last minibatch must not move, not even by Adam's momentum."""
        return ()

    def normal(self, like: Tensor) -> Tensor:
        """Draw standard normal numbers in the shape of `like`, from the iteration's own stream."""
        return torch.randn(like.shape, generator=self._generator).to(like.device)

    def smoothness_losses(
        self, batch: dict[str, Any], mean: Tensor, memory: Tensor | None = None
    ) -> dict[str, Tensor]:
        """Penalise how far the mean action moves in a step and under jitter (CAPS, Mysore et al. 2021).

        Args:
            batch: One minibatch.
            mean: The mean actions for it, (rows, agents, dimensions). Distance is Euclidean within a row.
            memory: The actor's memory after each row, if it has one.
        """
        settings = self.settings
        observation = batch[Columns.OBS]
        losses = {}
        if settings.temporal_smoothness:
            moved = self.networks.actor.mean(batch[Columns.NEXT_OBS], memory) - mean
            losses["temporal_loss"] = settings.temporal_smoothness * moved.flatten(1).norm(dim=1).mean()
        if settings.spatial_smoothness:
            jittered = {
                name: observation[name] + JITTER * self.normal(observation[name])
                for name in ("turbines", "local")
                if name in observation
            }
            if memory is not None:  # as it was before each row
                starts = sequence_starts(batch[FIRST])[:, None, None]
                memory = torch.where(starts, batch[Columns.STATE_IN], memory.roll(1, dims=0))
            moved = self.networks.actor.mean(observation | jittered, memory) - mean
            losses["spatial_loss"] = settings.spatial_smoothness * moved.flatten(1).norm(dim=1).mean()
        return losses

    # What the driver calls

    def join(self, group: str, rank: int) -> None:
        """In an actor: build the networks, and meet the other learners of `group`."""
        torch.set_num_threads(1)
        self._learner_index = rank
        self.build()
        config = self.config
        if config.num_learners > 1:
            self.peers = Peers(group, rank, config.num_learners, torch.device(self.device))
        if config.run.training.num_workers > 1:
            self.runner = config.env_runner_cls(config=config, worker_index=rank + 1)
            self.experience = config.algo_class.experience_class(config)
            self.share_module_with(self.runner)

    def share_module_with(self, runner: BatchEnvRunner) -> None:
        """Let a runner in this process use the learner's own networks, unless they are on a GPU."""
        if self.device.type == "cpu":
            runner.module = self.module[DEFAULT_MODULE_ID]

    def learn(self, update: Update | None, plan: Plan) -> LearnerResult:
        """Take the gradient steps of one iteration. If any learner of a group has no update, none learns.

        RLlib's `update` does the same, but its batch objects cost a fifth as much again as our networks.

        Raises:
            FloatingPointError: If training has diverged.
            PeerLostError: If another learner has gone.
        """
        count = update.num_minibatches if update else 0
        if self.config.num_learners > 1:
            count = self.peers.agreed_steps(count)
        if update is None or not count:
            return LearnerResult()
        observations = {
            name: plan.normalization.apply(update.batch[name])
            for name in (Columns.OBS, Columns.NEXT_OBS)
            if name in update.batch
        }
        batch = _as_tensors(update.batch | observations, self.device)
        rows = num_rows(update.batch)
        size = update.minibatch_size or rows
        in_an_epoch = -(-count // update.epochs)
        self._weights_seq_no += 1
        self.before_gradient_based_update(timesteps={"plan": plan})
        for start in range(0, count * size, size):
            chosen = torch.arange(start, start + size, device=self.device) % rows  # the end wraps round
            self._keeps_statistics = not self._learner_index and start >= (count - in_an_epoch) * size
            losses = self._update({DEFAULT_MODULE_ID: _rows(batch, chosen)})[1]
        self._losses[self.TOTAL_LOSS_KEY] = losses[DEFAULT_MODULE_ID]
        self.after_gradient_based_update(timesteps={"plan": plan})
        return LearnerResult(count * size, {} if self._learner_index else self.metrics.reduce())

    def sample_and_learn(self, plan: Plan) -> LearnerResult:
        """Sample and learn for one iteration, as a worker. It raises what `learn` raises."""
        began = time.perf_counter()
        shares_module = self.runner.module is self.module[DEFAULT_MODULE_ID]
        batch, sampled = self.runner.sample(plan=plan, weights=None if shares_module else self.weights())
        rng = learning_rng(self.config.run.seed, plan, self._learner_index)
        result = self.learn(self.experience.add(batch, rng), plan)
        normalizes = self.config.task.normalizes_observations
        normalization = Normalization().updated(batch[Columns.OBS]) if normalizes else None
        seconds = time.perf_counter() - began
        return LearnerResult(result.steps_trained, result.metrics, sampled, normalization, seconds)

    def weights(self) -> Arrays:
        """Give the module's weights by name. On a CPU they are views, which the next update changes."""
        state = self.module[DEFAULT_MODULE_ID].state_dict()
        return {name: values.cpu().numpy() for name, values in state.items()}

    def export_arrays(self) -> Arrays:
        """Give copies of the weights, as `weights/NAME`, and of Adam's state, as `adam/NAME/KEY`."""
        arrays = {f"weights/{name}": values.copy() for name, values in self.weights().items()}
        state = self.get_optimizer().state
        for name, parameter in self.module[DEFAULT_MODULE_ID].named_parameters():
            moments = state.get(parameter, {})
            arrays |= {f"adam/{name}/{key}": values.cpu().numpy().copy() for key, values in moments.items()}
        return arrays

    def import_arrays(self, arrays: Arrays) -> None:
        """Load what `export_arrays` gave. Missing weights are left unchanged, and missing moments reset."""
        module = self.module[DEFAULT_MODULE_ID]
        given = [name for name in module.state_dict() if f"weights/{name}" in arrays]
        module.load_state_dict(
            {name: torch.tensor(arrays[f"weights/{name}"]) for name in given}, strict=False
        )
        moments = {
            index: {key: torch.tensor(arrays[f"adam/{name}/{key}"]) for key in ADAM_STATE}
            for index, (name, _) in enumerate(module.named_parameters())
            if f"adam/{name}/step" in arrays
        }
        optimizer = self.get_optimizer()
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})

    def export_rows(self) -> Arrays:
        """Give the samples that a worker keeps; see `Experience`."""
        return self.experience.export_rows()

    def import_rows(self, rows: Arrays) -> None:
        """Give a worker samples to keep; see `Experience`."""
        self.experience.import_rows(rows)

    # What RLlib calls

    def configure_optimizers_for_module(self, module_id: str, config: Any = None) -> None:
        self.settings = config.run.training
        self.networks = self.module[module_id].networks
        parameters = self.get_parameters(self.module[module_id])
        self._trained = [one for one in parameters if one.requires_grad]
        optimizer = torch.optim.Adam(parameters, betas=(0.9, 0.99), fused=True)
        self.register_optimizer(module_id=module_id, optimizer=optimizer, params=parameters)

    def before_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().before_gradient_based_update(timesteps=timesteps)
        self.plan: Plan = timesteps["plan"]
        self._losses: dict[str, Tensor] = {}
        self._statistics: defaultdict[str, list[Tensor]] = defaultdict(list)
        self._generator = torch.Generator().manual_seed(self.config.run.seed * 2**31 + self.plan.iteration)
        self._set_optimizer_lr(self.get_optimizer(), self.plan.learning_rate)

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Tensor]
    ) -> Tensor:
        losses = self.losses(batch, fwd_out)
        self._losses |= losses
        if self._keeps_statistics:
            with torch.no_grad():
                for name, value in self.statistics(batch, fwd_out).items():
                    self._statistics[name].append(value)
        return torch.stack(list(losses.values())).sum()

    def postprocess_gradients(self, gradients_dict: Gradients) -> Gradients:
        for parameter in self.frozen_parameters():
            parameter.grad = None
        if self.config.num_learners > 1:
            self.peers.average_gradients(self._trained)
        limit = self.config.grad_clip or float("inf")
        if not torch.nn.utils.clip_grad_norm_(self._trained, limit, foreach=True).isfinite():
            raise FloatingPointError("Training has diverged. Try a lower training.learning_rate.")
        return gradients_dict

    def apply_gradients(self, gradients_dict: Gradients) -> None:
        """Step the optimiser. RLlib's method would turn a NaN gradient into zero; we have raised on it."""
        self.get_optimizer().step()

    def after_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().after_gradient_based_update(timesteps=timesteps)
        means = {name: torch.stack(values).nanmean() for name, values in self._statistics.items()}
        for name, value in (self._losses | means).items():
            self.metrics.log_value((DEFAULT_MODULE_ID, name), value.item(), window=1)

    def _make_modules_ddp_if_necessary(self) -> None:
        """Leave the modules unwrapped, as `all_reduce` explains. One seed gives all the same start."""

    def _uncompiled_update(self, batch: dict[str, Any], **kwargs: Any) -> tuple[Any, Any, dict[str, Any]]:
        """Take one gradient step. RLlib's method expects `DistributedDataParallel` modules."""
        outputs = self.module.forward_train(batch)
        losses = self.compute_losses(fwd_out=outputs, batch=batch)
        self.apply_gradients(self.postprocess_gradients(self.compute_gradients(losses)))
        return outputs, losses, {}


def _as_tensors(batch: dict[str, Any], device: torch.device) -> dict[str, Any]:
    def converted(column: Any) -> Any:
        if isinstance(column, dict):
            return _as_tensors(column, device)
        # What came through Ray's object store cannot be written to, which torch does not support.
        tensor = torch.from_numpy(column if column.flags.writeable else column.copy())
        return tensor.to(device, torch.float32 if tensor.is_floating_point() else None)

    return {name: converted(column) for name, column in batch.items()}


def _rows(batch: dict[str, Any], chosen: Tensor) -> dict[str, Any]:
    return {
        name: _rows(one, chosen) if isinstance(one, dict) else one.index_select(0, chosen)
        for name, one in batch.items()
    }
