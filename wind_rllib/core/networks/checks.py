"""Whether the `network` settings suit a task. Torch is imported only to try a user's own network."""

from wind_rllib.core.networks.settings import NetworkSettings, Shapes
from wind_rllib.core.user_code import UserCode
from wind_rllib.errors import InputError


def check_network(settings: NetworkSettings, shapes: Shapes, dimensions: int) -> None:
    """Refuse networks that cannot read observations of these shapes.

    Args:
        settings: The config's `network` section.
        shapes: The shape of each entry of one observation.
        dimensions: How many numbers one agent's action has.

    Raises:
        InputError: If a network does not suit the task. The message names the key to change.
    """
    if "edges" not in shapes and {settings.actor, settings.critic} & {"graph", "genconv"}:
        raise InputError(
            "network: this task has no wake graph. Use mlp or local for the actor and the critic."
        )
    if settings.actor == "genconv" and "position" not in shapes:
        raise InputError(
            "network.actor: genconv needs the agents' positions, and this task has none. Use graph."
        )
    if settings.actor == "local" and settings.shared_weights and shapes["local"][0] != shapes["active"][0]:
        raise InputError(
            "network.shared_weights: all agents see the same here, so shared weights would make them act "
            "alike. Set it to false, or use network.actor=mlp."
        )
    if settings.has_own_actor:
        from wind_rllib.core.networks.trials import check_own_actor  # loads torch

        check_own_actor(shapes, settings, dimensions)
    if isinstance(settings.critic, UserCode):
        from wind_rllib.core.networks.trials import check_own_critic

        check_own_critic(shapes, settings)
