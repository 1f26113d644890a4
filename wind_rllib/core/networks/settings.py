"""The `network` section of a config."""

from typing import Annotated, Literal, Self

from gymnasium import spaces
from pydantic import Field, model_validator

from wind_rllib.core.user_code import Code
from wind_rllib.settings import Count, Settings

Shapes = dict[str, tuple[int, ...]]  # the shape of each entry of one observation
ActorKind = Literal["graph", "genconv", "mlp", "local"] | Code
CriticKind = Literal["head", "graph", "mlp", "local"]  # a head on the actor's layers, or a network of its own
Width = Annotated[Count, Field(le=4096)]


class NetworkSettings(Settings):
    """The `network` section. A user's own actor is given these too, and may read `width` and `layers`."""

    actor: ActorKind = "mlp"
    critic: CriticKind = "mlp"
    shared_weights: bool = True  # whether all agents use the same `local` network
    width: Width = 64
    layers: Annotated[Count, Field(le=32)] = 2

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.actor != "local" and not self.shared_weights:
            raise ValueError("shared_weights can be false only with `actor: local`")
        return self

    @property
    def needs_local(self) -> bool:
        """Whether the actor or the critic reads the entry `local` of an observation."""
        return "local" in (self.actor, self.critic)

    @property
    def fixes_num_agents(self) -> bool:
        """Whether the actor has weights for each agent, and so cannot act for another number of them."""
        return self.actor == "mlp" or not self.shared_weights


def shapes_of(space: spaces.Dict) -> Shapes:
    """List the shape of each entry of an observation space."""
    return {name: tuple(entry.shape or ()) for name, entry in space.items()}
