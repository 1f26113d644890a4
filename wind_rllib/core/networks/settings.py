"""The `network` section of a config, and the shapes that follow from it."""

from typing import Annotated, Literal, Self

from gymnasium import spaces
from pydantic import Field, JsonValue, model_validator

from wind_rllib.core.normalization import STANDARDISED
from wind_rllib.core.user_code import Code, UserCode
from wind_rllib.settings import Count, Settings

Shapes = dict[str, tuple[int, ...]]  # the shape of each entry of one observation
ActorKind = Literal["graph", "genconv", "mlp", "local"] | Code
# A head on the actor's layers, or a network of its own.
CriticKind = Literal["head", "graph", "mlp", "local"] | Code
Width = Annotated[Count, Field(le=4096)]

OUTPUTS_PER_DIMENSION = 2  # of an actor: the mean action and an auxiliary output
PRIVILEGED = "privileged"


class NetworkSettings(Settings):
    """The `network` section. A user's own networks are given these too, and may read `width` and `layers`."""

    actor: ActorKind = "mlp"
    critic: CriticKind = "mlp"
    shared_weights: bool = True  # whether all agents use the same `local` network, or the same own actor
    width: Width = 64
    layers: Annotated[Count, Field(le=32)] = 2
    memory: Literal["none", "gru", "own"] = "none"  # a GRU in front of the actor, or an own actor's state
    actor_arguments: dict[str, JsonValue] = {}  # keyword arguments of an own actor
    critic_arguments: dict[str, JsonValue] = {}  # and of an own critic

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.actor != "local" and not self.has_own_actor and not self.shared_weights:
            raise ValueError("shared_weights can be false only with `actor: local` or an actor of your own")
        if self.memory == "own" and not self.has_own_actor:
            raise ValueError("`memory: own` needs an actor of your own; for ours, set `memory: gru`")
        for part in ("actor", "critic"):
            if getattr(self, f"{part}_arguments") and ":" not in getattr(self, part):
                raise ValueError(f"{part}_arguments are only for your own {part}, named as module:name")
        return self

    @property
    def has_own_actor(self) -> bool:
        """Whether the actor is the user's code."""
        return isinstance(self.actor, UserCode)

    @property
    def has_memory(self) -> bool:
        """Whether the actor carries a state from step to step."""
        return self.memory != "none"

    @property
    def needs_local(self) -> bool:
        """Whether an observation must have the entry `local`."""
        return "local" in (self.actor, self.critic) or not self.shared_weights

    @property
    def fixes_num_agents(self) -> bool:
        """Whether the actor has weights for each agent, and so cannot act for another number of them."""
        return self.actor == "mlp" or not self.shared_weights


def shapes_of(space: spaces.Dict) -> Shapes:
    """List the shape of each entry of an observation space."""
    return {name: tuple(entry.shape or ()) for name, entry in space.items()}


def unprivileged(entries: dict) -> dict:
    """Give an observation, or its shapes, without what only a critic may see."""
    return {name: value for name, value in entries.items() if name != PRIVILEGED}


def own_rows(shapes: Shapes) -> Shapes:
    """Give the shapes that an agent sees through its own copy of a user's actor: one row, and no graph."""
    about_all = ("neighbours", "edges", STANDARDISED)
    return {name: (1, *shape[1:]) for name, shape in shapes.items() if name not in about_all}


def feature_entries(kind: str, shapes: Shapes) -> list[str]:
    """Name the entries whose rows a network reads, and to which memory and a critic's inputs are appended.

    Our networks read one. A user's may read either of the two.
    """
    if kind == "local" or "turbines" not in shapes:
        return ["local"]
    has_both = isinstance(kind, UserCode) and shapes.get("local", (0,))[0] == shapes["turbines"][0]
    return ["turbines", "local"] if has_both else ["turbines"]


def gru_rows(shapes: Shapes, settings: NetworkSettings) -> int:
    """Count the rows of a GRU's state: one for each agent, or one if all see the same and share weights."""
    return shapes[feature_entries(settings.actor, shapes)[0] if settings.shared_weights else "active"][0]


def with_gru_states(shapes: Shapes, settings: NetworkSettings) -> Shapes:
    """Give the shapes that an actor's network reads, whose rows end with the GRU's state if there is one."""
    if settings.memory != "gru":
        return shapes
    rows = gru_rows(shapes, settings)
    names = feature_entries(settings.actor, shapes)
    return shapes | {name: (rows, shapes[name][1] + settings.width) for name in names}
