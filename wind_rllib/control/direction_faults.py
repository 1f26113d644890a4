"""Why a turbine's direction differs from the farm's: its nacelle's encoder, or its vane.

A turbine reports its encoder's position plus its vane. A fault of the encoder moves the heading and the
direction alike, and the turbine still faces the wind. A fault of the vane moves the direction alone. Where
neither was seen to happen, only the turbine's power tells them apart.
"""

import numpy as np

from wind_rllib.arrays import Bools, Floats, wrap
from wind_rllib.control.pooling import FEWEST_VANES, OUTLIER, PooledWind
from wind_rllib.control.readings import CURTAILED, Readings, median, or_zero, rough_direction, weighted_mean
from wind_rllib.control.site import Site
from wind_rllib.control.state import Stateful

SUSPECT = 12.0  # degrees from the others, and at least three times the noise, that start a watch on a vane
SMALLEST_FAULT = 11.0  # degrees; less is left to pooling, as a vane's bias
PLAIN = 45.0  # degrees from the others, that neither noise nor the wind explains
SLIP = 8.0  # degrees of heading that nobody asked for, from which an encoder is suspected
STRAYS_KEPT = 0.97  # in each step, of the count of such turns
CONFIRM_SECONDS = 300.0  # for which a difference must last to be corrected
CLEAR_OF_SCATTER = 8.0  # times the others' scatter; a smaller difference must last to be corrected
LIGHT_WIND = 0.5  # of rated speed; below it, directions differ by themselves
SPLIT_SHARE = 1 / 3  # if more vanes than this disagree, the right ones cannot be told
WIDEST_DOUBT = 35.0  # degrees; power alone never turns a turbine further from its own vane
POWER_NOISE = 0.12  # of the log of one step's power over that of the turbine's anemometer
OWN_LEVEL_STEPS = 2.0  # after this many, a turbine's own level of that ratio counts as much as the farm's
FORGETTING_SECONDS = 4 * 3600.0
# Natural logarithms of the odds that a fault is the vane's.
SWITCH_ODDS = 1.0
PROVEN_ODDS = 3.0
WITNESSED_ODDS = 8.0


class DirectionFaults(Stateful):
    """Finds, sizes and places the faults of encoders and vanes. Arrays are (farms, turbines) and in degrees.

    Attributes:
        encoder: What each encoder reads too much. It is in the heading and in the direction.
        vane: What each vane reads too much. It is in the direction only.
        certain: Whether a turbine's encoder fault is beyond doubt, so that it may be reported at once.
        changed: Whether the last step changed a turbine's corrections.
        doubtful: Whether a direction is far from the others', for a cause that is not yet known.
        believed: Whether such a turbine should follow its own vane meanwhile. If not, it should stay.
        split: Whether too many of a farm's vanes disagree, (farms,).
    """

    remembered = (
        *("encoder", "vane", "certain", "_gap", "_age", "_slip", "_unseen", "_witnessed", "_blames_vane"),
        *("_split_steps", "_open", "_prior", "_sums", "_local", "_strays"),
    )

    def __init__(self, site: Site, farms: int) -> None:
        self._site = site
        shape = farms, len(site.farm)
        self.encoder: Floats = np.zeros(shape)
        self.vane: Floats = np.zeros(shape)
        self.certain = np.zeros(shape, dtype=bool)
        self._gap = np.zeros(shape)  # the mean difference from the others since a watch began
        self._age = np.zeros(shape)  # the steps of that watch
        self._slip = np.zeros(shape)  # turns of the heading that nobody asked for and nothing has explained
        self._strays = np.zeros(shape)  # how many such turns there have lately been
        self._unseen = np.full(shape, 3.0)  # steps since a turbine was last compared with the others
        self._witnessed = np.zeros(shape, dtype=bool)  # whether it was sound just before the watch
        self._blames_vane = np.zeros(shape, dtype=bool)
        self._split_steps = np.zeros(farms)
        self._open = np.zeros(shape)  # the part of a fault that the power may still move to the other side
        self._prior = np.zeros(shape)
        self._sums = np.zeros((5, *shape))
        self._local = np.zeros(shape)  # the filtered difference from the others, where it is small

    def own_bias(self, wind: PooledWind) -> Floats:
        """Give how far each turbine's own vane puts the wind from the pooled one, without proven faults."""
        unproven = (self._odds() < PROVEN_ODDS) & (self._open != 0) & (np.abs(self.vane) <= WIDEST_DOUBT)
        unwatched = ~self._witnessed & ~self._blames_vane
        return wind.offsets + self._local + self.vane * unproven + self._gap * unwatched

    def skip(self) -> None:
        """Take note that steps were missed, in which anything may have happened."""
        self._unseen = self._unseen + 3

    def update(self, readings: Readings, heading: Floats, slip: Floats, wind: PooledWind) -> None:
        """Take in one step, before `wind` does.

        Args:
            readings: With the directions as they were logged.
            heading: As logged.
            slip: The turn of each heading that was not asked for; NaN where that is not known.
            wind: Its offsets of the vanes are handed over to a fault's size.
        """
        own = np.where(readings.running, readings.direction - self.encoder - self.vane, np.nan)
        self._slip = self._slip + or_zero(slip)
        self._strays = STRAYS_KEPT * self._strays + (np.abs(slip) > SLIP / 4)
        residual = self._residuals(own - wind.offsets - wind.deviation, wind)
        seen = ~np.isnan(residual)
        residual = or_zero(residual)
        yaw = or_zero(wrap(own - heading + self.encoder))  # by each turbine's own vane
        noise = np.sqrt(wind.variance)[:, None]
        count = seen.sum(axis=1, keepdims=True)
        threshold = np.maximum(SUSPECT, 3 * noise) * np.where(count < FEWEST_VANES, 1.5, 1)
        self._watch(residual, seen, threshold, yaw)
        self._unseen = np.where(np.isnan(slip), 3, (self._unseen + 1) * ~seen)

        self.changed = np.zeros(seen.shape, dtype=bool)
        self._correct_encoders_that_slipped(seen, noise)
        # A jump within a step shows fully in the mean direction only a step later.
        self._slip = np.where(seen & (self._age == 0), or_zero(slip) * ~self.changed, self._slip)
        self._undo(seen)
        size = np.abs(self._gap)
        self.doubtful = (size > OUTLIER) & ((self._age > 1) | (size > 1.5 * threshold))
        share = (self.doubtful & seen).sum(axis=1) / np.maximum(count[:, 0], 1)
        self._split_steps = (self._split_steps + np.where(share > SPLIT_SHARE, 1, -1)).clip(0, 4)
        self.split = self._split_steps > 1
        plain = size > PLAIN
        if plain.any():
            plain &= self._stands_out(readings, residual, seen, yaw)
        self._correct_what_lasts(seen & (count >= FEWEST_VANES), share[:, None], plain, yaw, wind)
        self.doubtful &= ~self.changed
        self._refine(wind)
        small = seen & ~self.changed & (size <= OUTLIER)
        self._local += (1 - self._site.memory(CONFIRM_SECONDS)) * (residual * small - self._local)
        self._local *= ~self.changed

        self.believed = self.doubtful & ~self._blames_vane
        if self.doubtful.any() or self._open.any():
            self._ask_the_power(readings, seen, yaw, wrap(yaw - residual - wind.offsets), wind)

    def _slipped(self) -> Bools:
        """Whose heading has turned unasked, unless it does so often, as under a turbine's own control."""
        size = np.abs(wrap(self._slip))
        return (size > SLIP) & ((self._strays < 1.5) | (size > self._site.env.largest_turn))

    def _residuals(self, directions: Floats, wind: PooledWind) -> Floats:
        """Each direction less the median of those whose headings behaved."""
        count = (~np.isnan(directions)).sum(axis=1, keepdims=True)
        steady = np.where(self._slipped(), np.nan, directions)
        enough = (~np.isnan(steady)).sum(axis=1, keepdims=True) >= np.clip(count - 1, 1, 2)
        reference = np.where(enough, steady, directions)
        rough = rough_direction(reference)[:, None]
        centre = rough + median(wrap(reference - rough))[:, None]
        # No wind turns every nacelle by the same angle, and faster than the drives can.
        together = (np.ptp(self._slip, axis=1) < 0.1) & (self._unseen.max(axis=1) == 0)
        together &= np.abs(self._slip[:, 0]) > max(self._site.env.largest_turn, SLIP)
        centre = np.where(together[:, None], wind.direction[:, None], centre)
        return np.where((count > 1) | together[:, None], wrap(directions - centre), np.nan)

    def _watch(self, residual: Floats, seen: Bools, threshold: Floats, yaw: Floats) -> None:
        """Follow each run of steps in which a direction stays about as far from the others."""
        size = np.abs(residual)
        goes_on = (self._age > 0) & (np.abs(wrap(residual - self._gap)) < np.minimum(size, 1.5 * threshold))
        like_slip = self._slipped() & (np.abs(wrap(residual - self._slip)) < size)
        starts = seen & ~goes_on & ((size > threshold) | like_slip)
        witnessed = (self._unseen < 3) & (np.abs(self._slip) < SLIP) & ((self._age == 0) | self._witnessed)
        witnessed &= np.abs(self._local) < 0.4 * size  # and it did not creep there
        self._witnessed = np.where(starts, witnessed, self._witnessed)
        # Otherwise the likelier cause is the one by which the turbine faces the wind better.
        blames_vane = witnessed | (np.abs(wrap(yaw - residual)) < np.abs(yaw))
        self._blames_vane = np.where(starts, blames_vane, self._blames_vane)
        self._age = np.where(seen, starts + goes_on * (self._age + 1), self._age * (self._unseen < 3))
        gap = wrap(self._gap + wrap(residual - self._gap) / np.maximum(self._age, 1))
        self._gap = np.where(seen, gap, self._gap) * (self._age > 0)

    def _correct_encoders_that_slipped(self, seen: Bools, noise: Floats) -> None:
        """The heading jumped, and the direction with it."""
        slip = wrap(self._slip)
        error = noise / np.sqrt(np.maximum(self._age, 1))
        jumped = seen & self._slipped() & (np.abs(self._gap) > np.maximum(SLIP, 3 * error))
        jumped &= np.abs(wrap(self._gap - slip)) < np.maximum(0.25 * np.abs(slip), 2.5 * error)
        if jumped.any():
            # A turbine on its own yaw control that follows a local swing of the wind looks the same.
            certain = np.abs(slip) > min(self._site.env.largest_turn, PLAIN)
            self.certain |= jumped & certain
            self.encoder = _or_none(wrap(self.encoder + slip * jumped))
            self._close_watch(jumped)
            self._open *= ~jumped
            self._strays = np.maximum(self._strays - jumped, 0)

    def _undo(self, seen: Bools) -> None:
        """Drop a correction if the direction would agree with the others without it."""
        for name, allowed in (("vane", True), ("encoder", ~self._witnessed | ~self.certain)):
            fault = getattr(self, name)
            ended = seen & allowed & (self._age > 1) & (np.abs(wrap(self._gap + fault)) < 0.4 * np.abs(fault))
            if ended.any():
                setattr(self, name, fault * ~ended)
                self._close_watch(ended)
                self._open *= ~ended

    def _stands_out(self, readings: Readings, residual: Floats, seen: Bools, yaw: Floats) -> Bools:
        """Whether a gross difference is no chance. In a light wind each turbine has eddies of its own."""
        size = np.abs(self._gap)
        scatter = np.sqrt(weighted_mean(residual**2, seen & (size <= PLAIN), PLAIN**2))[:, None]
        windy = weighted_mean(readings.speed, seen, 0.0)[:, None] > LIGHT_WIND * self._site.rated_speed
        lasted = (self._age > 2) & (self._age * self._site.env.step_seconds >= CONFIRM_SECONDS)
        # A turbine that is just starting may stand anywhere, and then its vane swings.
        beyond_eddies = (size > 2 * PLAIN) & (np.abs(yaw) < PLAIN)
        return lasted | ((size > CLEAR_OF_SCATTER * scatter) & (windy | beyond_eddies))

    def _correct_what_lasts(
        self, seen: Bools, share: Floats, plain: Bools, yaw: Floats, wind: PooledWind
    ) -> None:
        """Correct differences that are no passing front, and offsets that have drifted as far."""
        site = self._site
        lasted = self._age * site.env.step_seconds
        windy = wind.speed[:, None] > LIGHT_WIND * site.rated_speed
        waited = (self._age > 2) & (lasted >= CONFIRM_SECONDS) & (windy | plain)
        alone = self.doubtful.sum(axis=1, keepdims=True) == 1
        crossed = lasted >= site.crossing_seconds(wind.speed)[:, None] * np.where(alone, 0.5, 1)
        agreed = (self._split_steps == 0)[:, None]
        of_encoder = ~self._blames_vane & (share < 0.5) & (plain | (waited & crossed))
        found = self.doubtful & (of_encoder | (self._blames_vane & agreed & waited & crossed))
        drifted = (np.abs(wind.offsets) > OUTLIER) & ~self.doubtful & agreed & windy
        new = seen & (found | drifted)
        if new.any():
            size = wrap(np.where(found, self._gap, self._local) + wind.offsets)
            of_vane = np.where(found, self._blames_vane, np.abs(yaw - size) < np.abs(yaw))
            self.vane = wrap(self.vane + size * (new & of_vane))
            self.encoder = wrap(self.encoder + size * (new & ~of_vane))
            self.certain |= new & plain & ~of_vane & (np.abs(self.encoder) > PLAIN)
            self._blames_vane = np.where(new, of_vane, self._blames_vane)
            self._open = np.where(new, size, self._open)
            self._prior = np.where(new, WITNESSED_ODDS * (found & self._witnessed), self._prior)
            self._sums *= ~new
            wind.restart_offsets(new, self._age * found)
            self._close_watch(new)

    def _refine(self, wind: PooledWind) -> None:
        """Add what pooling goes on to learn of a turbine's offset to the size of its fault."""
        more = wind.offsets * ((self._open != 0) & (self._age == 0))
        on_vane = self.vane != 0
        self.vane = self.vane + more * on_vane
        self.encoder = self.encoder + more * ~on_vane
        self._open = self._open + more
        # If little is left, it was an ordinary bias or a passing wind.
        total = wrap(self.encoder + self.vane + wind.offsets - more)
        measured = self.certain & (self._open == 0) & (np.abs(self.encoder) > SLIP)
        fades = ((self.encoder != 0) | on_vane) & (np.abs(total) < SMALLEST_FAULT) & ~measured
        wind.offsets = np.where(fades, total, wind.offsets - more)
        for part in (self.encoder, self.vane, self._open):
            part[fades] = 0
        self.certain &= np.abs(self.encoder) > SLIP
        self.changed |= fades

    def _ask_the_power(
        self, readings: Readings, seen: Bools, yaw: Floats, pooled_yaw: Floats, wind: PooledWind
    ) -> None:
        """Compare each turbine's power with what it would make if its own vane, or the farm's, were right."""
        site = self._site
        speed = or_zero(readings.speed)
        floor = 0.03 * site.rated_power

        def log_power(degrees: Floats) -> Floats:
            slowing = np.cos(np.radians(np.minimum(np.abs(degrees), 80))) ** (site.loss_exponent / 3)
            return np.log(np.maximum(site.model.power(np.minimum(speed, site.top_speed) * slowing), floor))

        on_vane = self.vane != 0
        if_own = log_power(np.where(self.doubtful, yaw, wrap(pooled_yaw + self._open * on_vane)))
        if_pooled = log_power(wrap(pooled_yaw - self._open * (~on_vane & ~self.doubtful)))
        usable = seen & (speed > 0) & (readings.power < CURTAILED * readings.power_limit)
        excess = np.where(usable, np.log(np.maximum(readings.power, floor)) - if_own, np.nan)
        level = median(np.where(self.doubtful | (self._open != 0), np.nan, excess))[:, None]
        x = (if_pooled - if_own) * usable
        y = or_zero(excess - level)

        # A front reaches several turbines, and a vane's fault seldom does.
        clockwise = self._gap > 0
        sides = [(self.doubtful & side).sum(axis=1, keepdims=True) for side in (clockwise, ~clockwise)]
        company = np.where(clockwise, *sides) > 1
        says = (x * y - x * x / 2) / POWER_NOISE**2
        self.believed = self.doubtful & np.where(
            np.abs(x) > 4 * POWER_NOISE, says < 0, self.believed | (company & (np.abs(self._gap) > PLAIN))
        )

        counted = usable & (self._open != 0) & (self._age == 0) & ~self.changed & (x != 0)
        x, y = x.clip(-1, 1), y.clip(-1, 1)
        kept = site.memory(FORGETTING_SECONDS)
        self._sums = kept * self._sums + counted * np.stack([counted, x, y, x * x, x * y])
        odds = self._odds()
        to_vane = counted & ~on_vane & (odds > SWITCH_ODDS) & (np.abs(self._open) <= WIDEST_DOUBT)
        to_encoder = counted & on_vane & (odds < -SWITCH_ODDS)
        if (to_vane | to_encoder).any():
            moved = self._open * to_vane - self.vane * to_encoder
            self._open = np.where(to_encoder, self.vane, self._open)
            self.vane = self.vane + moved
            self.encoder = _or_none(self.encoder - moved)
            self.changed |= to_vane | to_encoder

    def _odds(self) -> Floats:
        """The log odds that the open part of a fault is the vane's. Each turbine's power has a level."""
        count, sum_x, sum_y, sum_xx, sum_xy = self._sums
        level = sum_x / (count + OWN_LEVEL_STEPS)
        return self._prior + (sum_xy - level * sum_y - (sum_xx - level * sum_x) / 2) / POWER_NOISE**2

    def _close_watch(self, which: Bools) -> None:
        self.changed |= which
        self._age *= ~which
        self._gap *= ~which
        self._slip *= ~which


def _or_none(fault: Floats) -> Floats:
    """A fault's size, or exactly 0 where corrections have all but cancelled."""
    return fault * (np.abs(fault) > SLIP / 2)
