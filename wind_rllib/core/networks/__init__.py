"""Actor and critic networks, in torch. `inference` runs stored actors in NumPy.

A network is built from the shapes of one observation, the `network` settings and a number of outputs. It maps
a batch of observations to a tensor of shape (envs, agents, outputs). These are the entries that it may read:

    active      (agents,): 1 for an agent that acts. Every observation has it.
    local       (agents, features), or (1, features) if all agents see the same. For `local` and `mlp`.
    turbines    (agents, features): the nodes of a wake graph. For `graph`, `genconv` and `mlp`.
                Without this entry, `graph` and `mlp` read `local`.
    neighbours  (agents, slots) and `edges` (agents, slots, features): see `wakes.graph.wake_graph`.
    position    (agents, 2): in the frame of the wind.
    privileged  (agents, features): shown to a separate critic alone.

A GRU's state is appended to the rows of `local` or `turbines`, so that no network need know of memory.
"""
