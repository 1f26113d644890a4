"""The farm of a toggle test, and the part that each turbine plays in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wind_rllib.arrays import Bools
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.farm import Farm
from wind_rllib.farm.layout import Layout
from wind_rllib.files.settings import ScadaReading
from wind_rllib.scada.curves import USUAL_SPECIFIC_POWER
from wind_rllib.scada.naming import IGNORED, Turbines, listed
from wind_rllib.scada.records import Scada
from wind_rllib.scada.toggle.trial import top_powers
from wind_rllib.scada.toggle.wakes import Positions
from wind_rllib.site.config import FarmSettings


@dataclass(frozen=True)
class Roles:
    """What the user says of the turbines. Arrays have shape (turbines,).

    Attributes:
        names: The layout's.
        references: Those that are named in `references`.
        uncontrolled: Those that are never steered.
        switched_off: Those that never run.
    """

    names: list[str]
    references: Bools
    uncontrolled: Bools
    switched_off: Bools

    @classmethod
    def of(
        cls,
        layout: Layout,
        names: list[str],
        farm: FarmSettings,
        reading: ScadaReading,
        references: list[str],
    ) -> "Roles":
        """Find the turbines by any name that the layout or `reading.names` gives them.

        Raises:
            InputError: If a name is unknown, or all turbines are references.
        """
        turbines = Turbines(names, reading)

        def marked(key: str, given: Sequence[int | str]) -> Bools:
            marks = np.zeros(len(names), bool)
            for name in given:
                place = turbines.find(str(layout.own_name(name, key)))
                if place is None and isinstance(name, int) and name < len(names):
                    place = name
                if place is None or place == IGNORED:
                    raise InputError(f"{key}: the layout has no turbine '{name}'. It has {listed(names)}.")
                marks[place] = True
            return marks

        roles = cls(
            names,
            marked("references", references),
            marked("farm.uncontrolled", farm.uncontrolled),
            marked("farm.switched_off", farm.switched_off),
        )
        if (roles.references | roles.switched_off).all():
            raise InputError("references: no turbine is left whose energy could be compared.")
        return roles

    def named(self, marks: Bools) -> list[str]:
        """List the names of the marked turbines."""
        return [name for name, is_marked in zip(self.names, marks, strict=True) if is_marked]

    def running(self, scada: Scada) -> Bools:
        """Tell which turbines ever make power. A notice names the others.

        Raises:
            InputError: If a reference never does, or only references do.
        """
        running = (scada.signals["power"] > 0).any(axis=0) & ~self.switched_off
        if lacking := self.named(self.references & ~running):
            raise InputError(f"references: {listed(lacking)} never makes power in the SCADA.")
        if not (running & ~self.references).any():
            raise InputError("references: the SCADA has no power of any other turbine.")
        if lacking := self.named(~running & ~self.switched_off):
            notify(f"The SCADA has no power for {listed(lacking)}, so the figures are of the other turbines.")
        return running


def positions_of(layout: Layout, farm: Farm | None, settings: FarmSettings, scada: Scada) -> Positions:
    """Give the layout with its rotors' diameter. No power curve is needed.

    Raises:
        InputError: If the SCADA has no power.
    """
    top = float(np.median(top_powers(scada)))
    if farm:
        return Positions(farm.x, farm.y, farm.diameter)
    diameter = settings.rotor_diameter
    if not diameter and layout.rotor_diameters is not None:
        diameter = float(np.median(layout.rotor_diameters))
    if not diameter:
        diameter = float(np.ceil(np.sqrt(4 / np.pi * top / USUAL_SPECIFIC_POWER)))
        notify(
            f"The rotor's diameter is not given. The power suggests {diameter:g} m; set farm.rotor_diameter."
        )
    return Positions(layout.x, layout.y, diameter)
