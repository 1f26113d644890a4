"""What a toggle test shows that a controller gains on a real farm, or how long such a test must last.

Steering changes a turbine's anemometer, vane and nacelle position, so none of those of a toggled turbine
normalises its power. The method is in `wind_rllib.scada.toggle`:

1. Each switch pairs the half blocks before and after it. Only differences within pairs count.
2. Downtime and curtailment are dropped turbine by turbine.
3. The direction is the references' median, with northing offsets from the times with the toggle off.
4. Each turbine's power is predicted from the references that steering cannot reach. The prediction is fitted
   to both states alike, and on other stretches of time than it is used on. Without named references,
   turbines that are known not to be toggled still normalise the others.
5. Bounded weights bring the readings to the long-term wind, by sector and speed.
6. The interval is a studentised block bootstrap over stretches of pairs.
"""
