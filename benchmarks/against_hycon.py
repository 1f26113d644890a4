"""Our robust table against hycon's table and controller. It needs hycon, which wants an older pandas."""

import common  # isort: skip

import contextlib
import copy
import io
from functools import cache, partial
from types import SimpleNamespace

import numpy as np

from wind_rllib.arrays import wrap
from wind_rllib.control.classical import GRID, Pooled
from wind_rllib.core.tables import cell
from wind_rllib.optimize.robust import speed_ramp
from wind_rllib.tasks.field.evaluation.summary import gain_text
from wind_rllib.tasks.field.evaluation.tuning import tuned
from wind_rllib.tasks.field.task import FieldTask
from wind_rllib.tasks.loading import load_config
from wind_rllib.wakes import wake_model

DEVIATIONS = 2, 3, 4, 5  # degrees, of the tables that hycon's tuning chooses from
EXPONENTS = 1.85, 2.2, 2.6, 3, 3.6  # likewise


@cache
def hycon_table(farm, deviation, exponent):
    """Serial-Refine in FLORIS's GCH under direction error, at the 8 m/s that hycon's controller looks up."""
    from floris import FlorisModel
    from hycon.design_tools.wake_steering_design import build_uncertain_wake_steering_lookup_table

    model = FlorisModel("defaults")
    turbine = copy.deepcopy(farm.types[0].definition)
    turbine["power_thrust_table"]["cosine_loss_exponent_yaw"] = exponent
    model.set(
        layout_x=farm.x, layout_y=farm.y, turbine_type=[turbine], reference_wind_height=farm.wind_height
    )
    with contextlib.redirect_stdout(io.StringIO()):
        return build_uncertain_wake_steering_lookup_table(
            model,
            deviation,
            wd_resolution=2.0,
            ti_min=0.075,
            ti_max=0.075,
            minimum_yaw_angle=-25.0,
            kwargs_UncertainFlorisModel={"fix_yaw_to_nominal_direction": True},
        )


class Hycon(Pooled):
    """hycon's controller, behind our pooled direction, speed ramp, dead band and travel allowance."""

    def __init__(self, site, farms, settings):
        from hycon.controllers import LookupBasedWakeSteeringController
        from hycon.design_tools.wake_steering_design import compute_hysteresis_zones

        super().__init__(site, farms, settings)
        count = len(site.farm)
        table = hycon_table(site.farm, settings.direction_error, settings.loss_exponent)
        zones = {f"T{turbine:03d}": [] for turbine in range(count)}
        if settings.hysteresis:
            zones |= compute_hysteresis_zones(table, min_zone_width=2 * settings.hysteresis)
        interface = SimpleNamespace(plant_parameters={"n_turbines": count})
        parameters = {"df_yaw": table, "hysteresis_dict": zones}
        self._peers = [LookupBasedWakeSteeringController(interface, "farm", parameters) for _ in range(farms)]

    def offsets(self, direction):
        headings = []
        for peer, row, now in zip(self._peers, direction % 360, self.drive.heading, strict=True):
            if np.isscalar(peer.yaw_store):
                peer.yaw_store = now.tolist()
            headings.append(peer.wake_steering_angles(row.tolist())["farm"]["yaw_angles"])
        return wrap(direction - np.array(headings)) * speed_ramp(self.site.farm, self.wind.speed)[:, None]


def tables():
    """Both are tuned on the same validation wind in GCH, which hycon's table is made in and ours is not."""
    try:
        import hycon  # noqa: F401
    except ImportError:
        print("Skipped: it needs hycon.")
        return
    overrides = ["farm.layout=grid-3x2", "wake_model=gch", "evaluation.validation_episodes=80"]
    task = FieldTask(load_config("field-grid-16", [*overrides, "evaluation.test_episodes=240"]))

    tune = partial(tuned, task.site, task.validation, "robust-table")
    grid = GRID | {"direction_error": DEVIATIONS, "loss_exponent": EXPONENTS}
    best = tune(lambda settings: partial(Hycon, task.site, settings=settings), grid=grid)
    ours = tune(lambda settings: partial(task.baselines.make, "robust-table", settings))
    print(f"hycon: {best}\nours: {ours}")
    makers = {"standard": task.baseline("standard")}
    makers["robust-table"] = lambda farms: task.baselines.make("robust-table", ours, farms)
    makers["hycon"] = lambda farms: Hycon(task.site, farms, best)
    common.header("Plant", "`robust-table`, %", "Yaw, °/h", "hycon, %", "Yaw, °/h", "Our lead, points")
    for name in ("gch", "bastankhah"):
        trial = task.test.in_model(wake_model(name, task.site.farm))
        comparison = trial.compare(makers)
        cells = []
        for controller in ("robust-table", "hycon"):
            figures = comparison.gain_and_travel(controller)
            cells += [gain_text(figures), f"{figures['yaw_degrees_per_hour']:.0f}"]
        lead = comparison.lead("robust-table", "hycon")
        common.row(f"`{name}`", *cells, cell(*lead, "+.2f"))


if __name__ == "__main__":
    common.run_parts(__doc__, tables)
