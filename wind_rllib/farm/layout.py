"""What a layout says about a farm, and which turbines follow from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wind_rllib.arrays import Floats
from wind_rllib.errors import InputError, notify
from wind_rllib.farm.stand_in import stand_in
from wind_rllib.farm.turbine import DEFAULT_TURBINE, Turbine
from wind_rllib.farm.turbine_files import load_turbine, turbine_called


@dataclass(frozen=True)
class Layout:
    """The content of a layout file. Arrays and lists have one entry for each turbine, or are None.

    Attributes:
        x: Metres east.
        y: Metres north.
        names: What the turbines are called.
        other_names: Further columns that tell them apart, such as a number beside a name.
        turbines: Their types, if the file defines them or names files that do.
        models: The maker's designation of each, as text.
        rotor_diameters: In metres.
        rated_powers: In watts.
        hub_heights: In metres. They go before those of any turbine type.
        floris_settings: The solver, flow_field and wake sections of a FLORIS input file.
        others: The names of the file's rows that are no turbines, such as masts.
        other_rows: Where those stand in the file, from 0.
    """

    x: Floats
    y: Floats
    names: list[str] | None = None
    other_names: list[list[str]] = field(default_factory=list)
    turbines: list[Turbine] | None = None
    models: list[str] | None = None
    rotor_diameters: Floats | None = None
    rated_powers: Floats | None = None
    hub_heights: Floats | None = None
    floris_settings: dict[str, Any] | None = None
    others: list[str] = field(default_factory=list)
    other_rows: list[int] = field(default_factory=list)

    def own_diameter(self) -> float:
        """Return the mean rotor diameter in metres that the layout was made for.

        Raises:
            InputError: If it gives neither turbines nor diameters.
        """
        if self.turbines:
            return float(np.mean([turbine.diameter for turbine in self.turbines]))
        if self.rotor_diameters is not None:
            return float(self.rotor_diameters.mean())
        known = [turbine_called(model) for model in self.models or [""]]
        if not all(known):
            raise InputError("scale_to_rotor needs a layout that names its own turbine.")
        return float(np.mean([turbine.diameter for turbine in known if turbine]))

    def choose_turbines(self, chosen: Turbine | None, source: str | None) -> list[Turbine]:
        """Give each position its turbine, at the layout's hub height.

        Args:
            chosen: The user's, which replaces the layout's own.
            source: The file, for a notice of what is replaced or assumed. None gives no notice.
        """
        sizes = list(zip(*map(self._each, (self.rotor_diameters, self.rated_powers)), strict=True))
        turbines = [chosen] * len(self.x) if chosen else self.turbines
        if turbines is None:
            rows = list(zip(self.models or [""] * len(self.x), sizes, strict=True))
            kinds = _from_descriptions(list(dict.fromkeys(rows)), source)
            turbines = [kinds[row] for row in rows]
        elif source:
            self._tell_replaced(turbines, sizes, source, "farm.turbine" if chosen else "its turbine_type")
        if self.hub_heights is None:
            return turbines
        pairs = list(zip(turbines, self.hub_heights.tolist(), strict=True))
        raised = {(kind, height): kind.at_height(height) for kind, height in set(pairs)}
        return [raised[pair] for pair in pairs]

    def own_names(self, given: Iterable[int | str], key: str) -> list[int | str]:
        """Apply `own_name` to a config's list. A mast is passed over, and places count the file's rows."""
        found: list[int | str] = []
        for which in given:
            if find_name(self.others, which) is not None:
                continue
            own = self.own_name(which, key)
            if isinstance(own, str) or find_name(self.names or [], own) is not None:
                found.append(own)
            elif own not in self.other_rows:
                found.append(own - sum(row < own for row in self.other_rows))
        return found

    def own_name(self, which: int | str, key: str = "switched_off") -> int | str:
        """Translate an entry of `other_names` to that turbine's name. Anything else is returned as it is.

        Raises:
            InputError: If it is a number that no column of numbers holds, so that it is never taken for a
                place in the list.
        """
        if not self.names or find_name(self.names, which) is not None:
            return which
        for column in self.other_names:
            if (row := find_name(column, which)) is not None:
                return self.names[row]
        if not isinstance(which, str) and any(column[0].isdigit() for column in self.other_names):
            raise InputError(f"{key}: no turbine {which} in any column of names.")
        return which

    def _each(self, values: Floats | None) -> list[float | None]:
        return [None] * len(self.x) if values is None else values.tolist()

    def _tell_replaced(self, used: list[Turbine], sizes: list["_Sizes"], source: str, origin: str) -> None:
        for row, turbine in enumerate(used):
            own = self.turbines[row] if self.turbines else None
            model = self.models[row] if self.models else ""
            if own and own.definition != turbine.definition:
                stated = f"the turbine {own.name}"
            elif not _fits(turbine, sizes[row]):
                stated = _in_words(sizes[row])
            elif model and not any(sizes[row]) and turbine_called(model) is not turbine and not own:
                stated = f"the model '{model[:60]}'"
            else:
                continue
            notify(f"{source}: gives {stated}, which is not used: {origin} gives {turbine.name}.")
            return


def find_name(names: Sequence[str], which: int | str) -> int | None:
    """Return the index of a name, or None. The number 1 also finds the name "01"."""
    if str(which) in names:
        return names.index(str(which))
    padded = [
        row for row, name in enumerate(names) if name.isdigit() and name.lstrip("0") == str(which).lstrip("0")
    ]
    return padded[0] if len(padded) == 1 else None


_Sizes = tuple[float | None, float | None]  # the rotor's diameter in metres and the rated power in watts


def _fits(turbine: Turbine, sizes: _Sizes) -> bool:
    diameter, power = sizes
    return turbine.is_like(diameter or turbine.diameter, power or turbine.rated_power)


def _in_words(sizes: _Sizes) -> str:
    diameter, power = sizes
    parts = (diameter and f"a rotor of {diameter:g} m", power and f"{power / 1e6:.4g} MW")
    return " and ".join(part for part in parts if part)


def _from_descriptions(
    rows: list[tuple[str, _Sizes]], source: str | None
) -> dict[tuple[str, _Sizes], Turbine]:
    """A turbine for each model and its sizes: ours of that name, or else a stand-in."""
    kinds = {}
    assumed = []
    for model, sizes in rows:
        known = turbine_called(model)
        if known and _fits(known, sizes):
            turbine = known
        elif any(sizes):
            turbine, template = stand_in(sizes[0], sizes[1])
            how = "" if turbine is template else ", scaled"
            assumed.append(
                f"{f'{model[:60]} with ' * bool(model)}{_in_words(sizes)}: those of {template.name}{how}"
            )
        else:
            turbine = load_turbine(DEFAULT_TURBINE)
            assumed += [f"'{model[:60]}': those of {turbine.name}"] * bool(model)
        kinds[model, sizes] = turbine
    if source and assumed:
        listed = "; ".join(assumed[:6]) + "; and so on" * (len(assumed) > 6)
        notify(
            f"{source}: has no curves, so these stand in. For {listed}. For the real ones, set farm.turbine."
        )
    return kinds
