"""Pictures of fitted prices, loads and surrogates against their data."""

import numpy as np
from matplotlib.figure import Figure

from wind_rllib.arrays import Floats
from wind_rllib.charts import BLUE, ORANGE, finish, panels
from wind_rllib.files.clock import DAY
from wind_rllib.loads.dataset import LoadData
from wind_rllib.loads.fit import held_out_rows
from wind_rllib.loads.model import OUTPUTS, LoadModel
from wind_rllib.tasks.lifetime.prices import PriceSeries, PriceTable


def price_fit(series: PriceSeries, table: PriceTable) -> Figure:
    """Draw the prices that were read beside their means by month and hour."""
    figure, (left, right) = panels(1, 2, 3.8)
    days = (series.seconds - series.seconds[0]) / DAY
    left.plot(days, series.values, color="#999", linewidth=0.4, label="read")
    left.plot(days, table.at(series.seconds), color=BLUE, linewidth=0.4, label="by month and hour")
    finish(left, "Days", "Price for each MWh").legend(frameon=False)
    image = right.imshow(table.by_month_and_hour, aspect="auto", extent=(0, 24, 12.5, 0.5))
    right.set(xlabel="Hour", ylabel="Month")
    figure.colorbar(image, label="Mean price")
    return figure


def load_fit(data: LoadData, model: LoadModel) -> Figure:
    """Draw a load model against the rows that were held out of its fit."""
    figure, all_axes = panels(2, 4, 2.7)
    rows = held_out_rows(data)
    guesses = model.predict(data.inputs[rows], data.operating[rows])
    for axes, name, unit, true, guess in zip(
        all_axes, OUTPUTS, ["MW", "MN", *["MNm"] * 5], data.outputs[rows].T, guesses.T, strict=False
    ):
        axes.scatter(true / 1e6, guess / 1e6, s=5, c=np.where(data.operating[rows], BLUE, ORANGE))
        axes.axline((0, 0), slope=1, color="#444", linewidth=0.8)
        finish(axes, f"Data ({unit})", "Model").set_title(name.replace("_", " "), fontsize=10)
    all_axes[-1].set_axis_off()
    all_axes[-1].text(0, 0.5, "Held-out rows.\nBlue: operating\nOrange: parked")
    return figure


def surrogate_fit(powers: Floats) -> Figure:
    """Draw a surrogate's error, from the true and the predicted watts of shape (2, rotors)."""
    figure, (left, right) = panels(1, 2, 4)
    left.scatter(powers[0] / 1e6, powers[1] / 1e6, s=2, alpha=0.3, color=BLUE)
    finish(left, "The wake model's power (MW)", "The surrogate's (MW)")
    right.hist((powers[1] - powers[0]) / 1e3, 100, color=BLUE, log=True)
    finish(right, "Error (kW)", "Rotors of unseen layouts")
    return figure
