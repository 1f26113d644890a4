"""The uplift of a toggle test by res-wind-up or FLASC. uplift.py runs this in their own environment.

It reads its task as JSON, and prints the uplift and its 95 % interval in per cent, with the processor time of
the analysis. Both tools get rows without downtime or curtailment, and true directions.
"""

import json
import logging
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

warnings.simplefilter("ignore")
logging.disable(logging.WARNING)
METRES_IN_DEGREE = 111_195.0


def flasc(rows, task):
    """The total uplift by power ratios, from 200 resamples of 100 blocks.

    Bins of 10° from 4 m/s on give it a much narrower interval on these data than its defaults.
    """
    from flasc.analysis.analysis_input import AnalysisInput
    from flasc.analysis.total_uplift_power_ratio import total_uplift_power_ratio

    wide = rows.rename(columns={"power": "pow", "speed": "ws", "direction": "wd"})
    wide = wide.pivot(index="time", columns="turbine", values=["pow", "ws", "wd"])
    wide.columns = [f"{signal}_{turbine:03d}" for signal, turbine in wide.columns]
    toggle = rows.groupby("time").toggle.first()
    settled = toggle == toggle.shift()
    references = task["references"]
    began = time.process_time()
    states = AnalysisInput(
        [wide[settled & (toggle == on)].reset_index() for on in (0, 1)], ["off", "on"], 100
    )
    found = total_uplift_power_ratio(
        states,
        ref_turbines=references,
        test_turbines=[one for one in range(len(task["x"])) if one not in references],
        wd_turbines=references,
        ws_turbines=references,
        uplift_pairs=[("off", "on")],
        uplift_names=["uplift"],
        wd_step=10.0,
        ws_min=4.0,
        N=200,
        percentiles=[2.5, 97.5],
        remove_all_nulls=True,
    )["uplift"]
    return [found[f"energy_uplift_{end}_pc"] for end in ("ctr", "lb", "ub")], time.process_time() - began


def wind_up(rows, task):
    """Each turbine against each reference, combined by its own rules. Its plots are not drawn."""
    from wind_up.combine_results import _calculate_total_uplift_of_turbine_group, combine_results
    from wind_up.interface import AssessmentInputs
    from wind_up.main_analysis import run_wind_up_analysis
    from wind_up.models import PlotConfig, WindUpConfig
    from wind_up.reanalysis_data import ReanalysisDataset

    for module in [one for name, one in sys.modules.items() if name.startswith("wind_up.")]:
        for name, function in vars(module).items():
            if name.startswith(("plot_", "compare_")) and "plots" in getattr(function, "__module__", ""):
                setattr(module, name, lambda *_, **__: None)
    rows = rows.assign(time=rows.time.dt.tz_localize("UTC")).set_index("time")
    names = [f"T{one:02d}" for one in range(len(task["x"]))]
    scada = pd.DataFrame(
        {
            "TurbineName": np.array(names)[rows.turbine],
            "ActivePowerMean": rows.power,
            "ActivePowerSD": 0.1 * rows.power.abs(),
            "WindSpeedMean": rows.speed,
            "WindSpeedSD": 0.1 * rows.speed,
            "YawAngleMean": rows.direction,
            "PitchAngleMean": 0.0,
            "GenRpmMean": 1500.0,
            "AmbientTemp": 10.0,
            "ShutdownDuration": 0.0,
        }
    )
    toggle = rows.toggle.groupby("time").first()
    east, north = (np.cos(np.radians(rows.direction - turn)).groupby("time").mean() for turn in (90, 0))
    # It needs a reanalysis for its checks of drift and of north. The farm's own wind stands in.
    wind = {
        "100_m_hws_mean_mps": rows.speed.groupby("time").mean(),
        "100_m_hwd_mean_deg-n_true": np.degrees(np.arctan2(east, north)) % 360,
    }
    places = {"Name": names, "Latitude": np.array(task["y"]) / METRES_IN_DEGREE + 1}
    places["Longitude"] = np.array(task["x"]) / METRES_IN_DEGREE + 1
    kind = {
        "turbine_type": "one",
        "rotor_diameter_m": task["diameter"],
        "rated_power_kw": task["rated_kw"],
        "normal_operation_pitch_range": (-10, 40),
        "normal_operation_genrpm_range": (0, 2000),
    }
    if (top := rows.speed.quantile(0.999)) < 17:  # It takes rated power from 3 m/s below cut-out, or 17.
        kind["cutout_ws_mps"] = top + 2
    turbines = [{"name": name, "turbine_type": kind} for name in names]
    first, last = toggle.index[[0, -1]]
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        config = WindUpConfig(
            assessment_name="toggle",
            out_dir=folder,
            asset={"name": "farm", "wtgs": turbines},
            test_wtgs=[one for place, one in enumerate(turbines) if place not in task["references"]],
            ref_wtgs=[turbines[place] for place in task["references"]],
            toggle={
                "toggle_file_per_turbine": False,
                "toggle_filename": "none",
                "detrend_data_selection": "use_toggle_off_data",
                "pairing_filter_method": "any_within_timedelta",
                "pairing_filter_timedelta_seconds": 3600,
            },
            missing_scada_data_fields=["YawAngleMin", "YawAngleMax"],
            ws_bin_width=1.0,
            years_for_lt_distribution=1,
            years_for_detrend=1,
            detrend_min_hours=6,
            **{f"{period}_first_dt_utc_start": first for period in ("upgrade", "analysis", "lt", "detrend")},
            **{f"{period}_last_dt_utc_start": last for period in ("analysis", "lt", "detrend")},
        )
        inputs = AssessmentInputs.from_cfg(
            config,
            PlotConfig(save_plots=False, skip_per_turbine_plots=True, plots_dir=Path(folder)),
            scada_df=scada,
            metadata_df=pd.DataFrame(places).assign(TimeZone="UTC", TimeSpanMinutes=10, TimeFormat="Start"),
            toggle_df=pd.DataFrame({"toggle_on": toggle == 1, "toggle_off": toggle == 0}),
            reanalysis_datasets=[ReanalysisDataset("farm", pd.DataFrame(wind).resample("1h").mean())],
        )
        by_turbine = combine_results(run_wind_up_analysis(inputs), auto_choose_refs=False)
    total = _calculate_total_uplift_of_turbine_group(by_turbine[~by_turbine.is_ref])
    ends = [100 * (total.p50_uplift + score * total.sigma) for score in (0, -1.96, 1.96)]
    return ends, time.process_time() - began


if __name__ == "__main__":
    task = json.load(sys.stdin)
    tool = {"flasc": flasc, "res-wind-up": wind_up}[task["tool"]]
    print(json.dumps(tool(pd.read_parquet(task["table"]), task)))
