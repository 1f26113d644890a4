"""The table of tasks. Each is a folder here, with a `Task` in its task.py and its presets in presets/."""

# A task is imported only when a config or a policy names it, since each brings libraries of its own.
TASKS = {
    "yaw": "wind_rllib.tasks.yaw.task:YawTask",
    "lifetime": "wind_rllib.tasks.lifetime.task:LifetimeTask",
    "field": "wind_rllib.tasks.field.task:FieldTask",
    "pitch": "wind_rllib.tasks.pitch.task:PitchTask",
    "gymnasium": "wind_rllib.tasks.gymnasium.task:GymnasiumTask",
    "pettingzoo": "wind_rllib.tasks.pettingzoo.task:PettingZooTask",
}
DEFAULT_TASK = "yaw"
DEFAULT_PRESET = "horns-rev"
# What makes a task's PettingZoo environment from a config and its overrides.
PARALLEL_ENVS = {
    "yaw": "wind_rllib.tasks.yaw.wrappers:parallel_env",
    "lifetime": "wind_rllib.tasks.yaw.wrappers:parallel_env",
    "field": "wind_rllib.tasks.field.wrappers:parallel_env",
}
