"""What the title of a SCADA column means: which signal, in which unit, and perhaps of which turbine."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from wind_rllib.files.headers import BRACKETS, DEGREES, NO_UNIT, POWERS, SHARES, SPEEDS, Quantity, unit_word

TEMPERATURES = dict.fromkeys(("°c", "degc", "deg_c", "c", "celsius", "k", "kelvin", "°f", "degf", "f"), 1.0)
ENERGIES = {"wh": 3600.0, "kwh": 3.6e6, "mwh": 3.6e9}  # in J; the interval makes them a power
_ENERGY_NAMES = (
    "energy active_energy energy_export exported_energy produced_energy energy_production production "
    "energy_counter energy_export_counter ertrag"
)
_SPEEDS = (
    "wind_speed ws nacelle_wind_speed wind_speed_nacelle turbine_speed speed wspd wind_spd wind_velocity "
    "wmet_hor_wd_spd wmet_wdspd amb_wind_speed wtc_ac_wind_sp windgeschwindigkeit"
)


def _signal(key: str, names: str, units: dict[str, float] | None = None) -> tuple[str, Quantity]:
    return key, Quantity(key, tuple(names.split()), units or {})


# Names are in order of preference.
SIGNALS = dict(
    [
        _signal(
            "turbine",
            "turbine turbine_id turbine_name wind_turbine_name wind_turbine wtg wtg_id wtg_name asset_id "
            "asset asset_name station_id turb_id turbine_number turbine_no unit unit_id device device_name "
            "anlage wea name id",
        ),
        _signal(
            "power",
            "active_power power p pow pwr real_power power_output active_power_output electrical_power "
            "turbine_power generated_power wtur_w wtc_act_power grd_prod_pwr lv_active_power patv "
            f"wirkleistung leistung {_ENERGY_NAMES}",
            POWERS | ENERGIES,
        ),
        _signal("speed", _SPEEDS, SPEEDS),
        _signal(
            "direction",
            "absolute_wind_direction wind_direction_absolute wind_direction wd wa direction wind_dir "
            "wdir dir turbine_direction nacelle_wind_direction wmet_hor_wd_dir amb_wind_dir_abs windrichtung",
            DEGREES,
        ),
        _signal(
            "nacelle",
            "nacelle_position nacelle_direction nacelle_angle nacelle_heading nacelle_orientation "
            "nacelle_pos nacelle_dir nacelle_yaw nacelle nac_direction nac_position nac_pos yaw_position "
            "yaw_direction yaw_heading heading ya ndir wnac_dir wyaw_yw_ang wtc_nacel_pos wtc_sc_yaw_pos "
            "yaw_angle yaw gondelposition nacel_position nacel_position_including_cable_twisting "
            "nacelle_position_including_cable_twisting",
            DEGREES,
        ),
        _signal(
            "vane",
            "vane_position vane_position_1_2 vane vane_angle wind_vane wind_vane_angle vane_direction va "
            "relative_wind_direction wind_direction_relative rel_wind_direction wind_direction_rel "
            "wmet_hor_wd_dir_rel wmet_hor_wd_dir_rl amb_wind_dir_relative yaw_error yaw_misalignment",
            DEGREES,
        ),
        _signal("turbulence_intensity", "turbulence_intensity ti turbulence", SHARES),
        _signal("speed_std", " ".join(f"{name}_std" for name in _SPEEDS.split()), SPEEDS),
        _signal(
            "pitch",
            "pitch_angle pitch blade_pitch blade_pitch_angle blade_angle blade_angle_a pitch_angle_a ba "
            "pab_1 blade_angle_pitch_position_a wrot_bl_pth_ang_val blds_pitch_angle wtc_pitc_pos_a",
            DEGREES,
        ),
        _signal(
            "temperature",
            "ambient_temperature outdoor_temperature outside_temperature air_temperature temperature "
            "nacelle_ambient_temperature ambient_temp amb_temp temp ot etmp wmet_env_tmp wtc_ambie_tmp",
            TEMPERATURES,
        ),
        _signal("available", "is_operation_normal available is_available availability running operating"),
        _signal(
            "curtailed",
            "curtailed is_curtailed curtailment curtailment_flag derated "
            "lost_production_to_curtailment_total_kwh",
        ),
        _signal(
            "status", "status state status_code turbine_status operating_state turbine_state wtur_tur_st"
        ),
        _signal("power_limit", "power_limit active_power_limit turbine_power_limit", POWERS),
        _signal("toggle", "toggle toggle_on toggle_state toggle_status toggle_flag toggle_signal"),
        _signal("steering", "steering is_steering steered"),
    ]
)
EXTREMES = {"min", "max", "minimum", "maximum", "count"}
MAIN_SIGNALS = {"power", "speed", "direction", "nacelle", "vane"}
FLAGS = ("available", "curtailed", "toggle", "steering")
ENERGY_RANK = len(SIGNALS["power"].names) - len(_ENERGY_NAMES.split())  # from which a name needs its unit
# They add nothing to a title: "in" as in "power in kW", and a historian's endings.
_MEANS = {"avg", "average", "mean", "ave", "ava", "in", "value", "val", "pv", "cv"}
_SPREADS = {"std", "stdev", "stddev", "sd", "sigma"}


class Meaning(NamedTuple):
    """One way to read a title.

    Attributes:
        signal: A key of `SIGNALS`.
        rank: Of two columns for one signal, the lower is taken. The user's own choice has -1.
        unit: As `unit_word` spells it, or empty. It may be one that the signal does not have.
        label: What else the title says, which may be a turbine's name. It is empty for a plain title.
    """

    signal: str
    rank: int
    unit: str
    label: str


class Titles:
    """Reads titles by the usual names, and by the user's.

    Args:
        chosen: The user's title for some signals. In a wide table, it is what is left without the turbine.
    """

    def __init__(self, chosen: Mapping[str, str]) -> None:
        self._names = {
            "".join(_tokens(name)): (key, rank)
            for key, signal in SIGNALS.items()
            for rank, name in reversed(list(enumerate(signal.names)))
            if key not in chosen
        }
        for key in chosen.keys() & SIGNALS.keys():
            self._names["".join(_tokens(chosen[key]))] = (key, -1)
        self._units = {key: _unit_in(chosen[key], key) for key in chosen.keys() & SIGNALS.keys()}

    def meanings(self, title: str) -> list[Meaning]:
        """List the ways to read a title, from the one that leaves the shortest label."""
        found = []
        for text, stated in _without_brackets(title):
            for tokens, unit in _without_units(_tokens(text)):
                for name, label in _splits(tokens):
                    key, rank = self._names.get(name, ("", 0))
                    if key and (not unit or unit in SIGNALS[key].units):
                        own = unit or stated * bool(SIGNALS[key].units) or self._units.get(key, "")
                        found.append(Meaning(key, rank, own, label))
        return sorted(found, key=lambda meaning: len(meaning.label))


def name_key(name: str) -> str:
    """Spell a turbine's name so that "WTG-01", "wtg1" and "WTG 1" are the same."""
    tokens = re.findall(r"[^\W\d_]+|\d+", re.sub(r"^(\d+)\.0+$", r"\1", name).casefold())
    spelled = " ".join(token.lstrip("0") or "0" if token.isdigit() else token for token in tokens)
    return re.sub(r"(?<!\d) | (?!\d)", "", spelled)


def _tokens(text: str) -> list[str]:
    """Words and numbers in lower case, without "mean", and with a last "std" for a standard deviation."""
    text = unicodedata.normalize("NFKC", text).replace("%", " percent ")
    text = re.sub(r"(?i)(?<![a-z])([km])w(?![a-z])", lambda unit: unit[0].lower(), text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    text = re.sub(r"standard[\W_]*deviation|std[\W_]dev\b", "std", text)
    text = re.sub(r"(?<![^\W_])10[\W_]?min(utes?)?(?![a-z])", " ", text)
    tokens = [token for token in re.findall(r"[^\W\d_]+|\d+", text) if token not in _MEANS]
    return [token for token in tokens if token not in _SPREADS] + ["std"] * bool(_SPREADS & set(tokens))


_UNITS = {
    "".join(_tokens(unit)): unit for signal in SIGNALS.values() for unit in signal.units if not unit.isdigit()
} | {"deg": "deg", "c": "c", "f": "f"}


def _unit_in(title: str, key: str) -> str:
    """The signal's unit that a title gives in brackets or as its last word."""
    found = [unit for _, unit in _without_brackets(title)] + [
        _UNITS.get("".join(_tokens(title)[1:][-count:]), "") for count in (2, 1)
    ]
    return next((unit for unit in found if unit in SIGNALS[key].units), "")


def _without_brackets(title: str) -> Iterator[tuple[str, str]]:
    """The title without the brackets that may hold its unit, with that unit, and then the whole title."""
    brackets = list(BRACKETS.finditer(title))
    units = {unit for signal in SIGNALS.values() for unit in signal.units}
    known = [one for one in brackets if unit_word(one[1]) in units]
    for one in known[:1]:
        yield f"{title[: one.start()]} {title[one.end() :]}", unit_word(one[1])
    yield title, ""
    if len(brackets) == 1 and not known and not EXTREMES & set(_tokens(brackets[0][1])):
        yield BRACKETS.sub(" ", title), "" if NO_UNIT.fullmatch(brackets[0][1]) else unit_word(brackets[0][1])


def _without_units(tokens: list[str]) -> Iterator[tuple[list[str], str]]:
    """The tokens as they are, and without each run of one or two that spells a unit."""
    yield tokens, ""
    for length in (1, 2):
        for start in range(1, len(tokens) - length + 1):
            if unit := _UNITS.get("".join(tokens[start : start + length])):
                yield tokens[:start] + tokens[start + length :], unit


def _splits(tokens: list[str]) -> Iterator[tuple[str, str]]:
    """Each way to take a signal's name from the start or the end, with the label that is left."""
    suffix = "std" if tokens[-1:] == ["std"] else ""
    tokens = tokens[:-1] if suffix else tokens
    for cut in range(1, len(tokens) + 1):
        yield "".join(tokens[:cut]) + suffix, " ".join(tokens[cut:])
        if cut < len(tokens):
            yield "".join(tokens[cut:]) + suffix, " ".join(tokens[:cut])
