"""The keys of a user's own PettingZoo environment."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from wind_rllib.core.config.schema import Config
from wind_rllib.core.networks.settings import ActorKind, CriticKind, NetworkSettings
from wind_rllib.core.user_code import Code, UserCode
from wind_rllib.settings import Positive, Whole
from wind_rllib.tasks.gymnasium.config import GymnasiumSettings

AgentName = Annotated[str, BeforeValidator(str)]  # PettingZoo's agents may be numbers


class PettingZooSettings(GymnasiumSettings):
    """The `env` section."""

    id: Code | None = None  # returns a ParallelEnv; a pool started elsewhere needs none
    graph: list[tuple[AgentName, AgentName]] | None = None
    credit: Literal["own", "team"] = "own"
    action_limit: Positive = 1.0  # stands for an infinite bound
    probe_episodes: Annotated[Whole, Field(le=1000)] = 4  # of random actions, which measure the rewards


class PettingZooNetworkSettings(NetworkSettings):
    """The `network` section, with the graph network as its default."""

    actor: ActorKind = "graph"
    critic: CriticKind = "head"

    @property
    def reads_graph(self) -> bool:
        """Whether the actor or the critic may read the graph of the agents."""
        is_own = (self.has_own_actor and self.shared_weights) or isinstance(self.critic, UserCode)
        return is_own or "graph" in (self.actor, self.critic)


class PettingZooConfig(Config):
    """A parallel environment that a function returns, or that a pool serves."""

    fixed_by_policy = (
        *Config.fixed_by_policy,
        *(f"env.{key}" for key in ("graph", "credit", "action_limit", "probe_episodes", "reward_scale")),
    )

    task: Literal["pettingzoo"] = "pettingzoo"
    network: PettingZooNetworkSettings = PettingZooNetworkSettings()
    env: PettingZooSettings = PettingZooSettings()

    @field_validator("env")
    @classmethod
    def _leave_import_to_pool(cls, env: PettingZooSettings, earlier: ValidationInfo) -> PettingZooSettings:
        """With a pool started elsewhere, `id` is a mere name, since its module may not import here."""
        remote = earlier.data.get("remote")  # missing if it has an error of its own
        return env.model_copy(update={"id": str(env.id)}) if env.id and remote and remote.broker else env

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.env.id and not self.remote.broker:
            raise ValueError(
                "env.id: name a function that returns a ParallelEnv, as module:function, or give the "
                "remote.broker of a pool"
            )
        if self.network.actor == "genconv":
            raise ValueError("network.actor: genconv needs the positions of turbines. Use graph")
        return self
