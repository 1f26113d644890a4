"""`wind-rllib cluster`."""

from wind_rllib.progress import say
from wind_rllib.training.cluster import local_cluster


def run(action: str, port: int) -> None:
    """Start or stop a Ray cluster on this machine."""
    if action == "stop":
        say("The local cluster has ended." if local_cluster.stop() else "No local cluster is running.")
        return
    say("Starting Ray")
    address = local_cluster.start(port)
    say(f"Submit: ray job submit --address {address} -- python -m wind_rllib.run smoke")
    say("Stop:   wind-rllib cluster stop")
