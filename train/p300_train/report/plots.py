"""The report's plots, each as SVG."""

import io
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from p300_train.evaluation.job import FALSE_POSITIVE_RATES, Result
from p300_train.report.statistics import grouped
from p300_train.report.tables import OVERALL, Tables

Arguments = ParamSpec("Arguments")

WIDTH = 10.0  # inches
GREY, TARGET = "#8a919c", "#c4451c"
COLOURS = (
    *("#0b63b6", "#e07b00", "#00916e", "#c2185b", "#6f4bb8", "#4aa8d8"),
    *("#8c5a2b", "#7a9a01", "#30343b", "#e58fb5", "#c9b000", "#8a919c"),
)
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 9.5,
    "grid.color": "#e6e8ec",
    "legend.frameon": False,
    "text.parse_math": False,  # a folder's name is not a formula
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "p300edge",
    "svg.fonttype": "none",
}


def as_svg(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    @wraps(draw)
    def drawn(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        file = io.BytesIO()
        with matplotlib.rc_context(STYLE):
            draw(*args, **kwargs).savefig(file, format="svg", metadata={"Date": None, "Creator": None})
        return file.getvalue()

    return drawn


def colours(tables: Tables) -> dict[str, str]:
    return {row["model"]: COLOURS[index % len(COLOURS)] for index, row in enumerate(tables.overall)}


@as_svg
def ranking(tables: Tables) -> Figure:
    figure = Figure((WIDTH, 0.9 + 0.3 * len(tables.overall)))
    measures = {"auc": "Single-flash AUC", "net_bits_per_min": "Net bits a minute"}
    if tables.overall[0]["net_bits_per_min"] is None:
        del measures["net_bits_per_min"]
    people, colour = grouped(tables.people, "model"), colours(tables)
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, (name, title) in zip(panels, measures.items(), strict=True):
        for place, row in enumerate(tables.overall):
            own = [person[name] for person in people[row["model"]] if person[name] is not None]
            axes.plot(own, [place + 0.3] * len(own), "o", color=colour[row["model"]], alpha=0.4, ms=4, mew=0)
            if row[f"{name}_low"] is not None:
                axes.plot([row[f"{name}_low"], row[f"{name}_high"]], [place] * 2, color=colour[row["model"]])
            axes.plot(row[name], place, "D", color=colour[row["model"]], ms=7, mec="white")
        axes.set(xlabel=title, ylim=(len(tables.overall) - 0.5, -0.5))
        axes.set_yticks(range(len(tables.overall)), list(colour))
        axes.grid(axis="x")
    return figure


@as_svg
def roc(tables: Tables) -> Figure:
    figure = Figure((WIDTH, 3.8))
    whole, corner = figure.subplots(1, 2)
    results = grouped(tables.results, "model")
    curves = {model: np.mean([one["roc"] for one in results[model]], axis=0) for model in colours(tables)}
    for axes in (whole, corner):
        for order, (model, colour) in enumerate(colours(tables).items()):
            axes.plot(
                FALSE_POSITIVE_RATES, curves[model], color=colour, label=model, lw=1.4, zorder=99 - order
            )
        axes.set(xlabel="False positive rate", ylabel="True positive rate")
        axes.grid()
    whole.plot([0, 1], [0, 1], ":", color=GREY)
    whole.set(xlim=(0, 1), ylim=(0, 1.005))
    near = np.array([np.interp([0.02, 0.3], FALSE_POSITIVE_RATES, curve) for curve in curves.values()])
    corner.set(xlim=(0, 0.3), ylim=(near.min() - 0.02, near.max() + 0.02), title="The corner, enlarged")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside right upper")
    return figure


@as_svg
def repetitions(tables: Tables) -> Figure:
    figure = Figure((WIDTH, 3.6))
    accuracy, rate = figure.subplots(1, 2)
    overall = grouped([row for row in tables.repetitions if row["person"] == OVERALL], "model")
    for axes, name, title in (
        (accuracy, "accuracy", "Symbols right"),
        (rate, "wolpaw_bits_per_min", "Bits a minute"),
    ):
        for order, (model, colour) in enumerate(colours(tables).items()):
            for part, rows in enumerate(grouped(overall[model], "selections").values()):
                points = [row["repetitions"] for row in rows], [row[name] for row in rows]
                axes.plot(*points, "o-", color=colour, label="" if part else model, ms=3, zorder=99 - order)
        axes.set(xlabel="Repetitions", ylabel=title)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid()
    accuracy.yaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10]))
    accuracy.yaxis.set_major_formatter(PercentFormatter(1, 0))
    rate.set_ylim(bottom=0)
    figure.legend(*accuracy.get_legend_handles_labels(), loc="outside right upper")
    return figure


@as_svg
def averages(results: Sequence[Result]) -> Figure:
    """For each result, the channel that its score follows most."""
    columns = min(4, len(results))
    rows = -(-len(results) // columns)
    figure = Figure((WIDTH, 0.6 + 1.7 * rows))
    for index, result in enumerate(results):
        axes, times_s = figure.add_subplot(rows, columns, index + 1), result["times_s"]
        others, targets = np.array(result["pictures"]["averages_uv"])
        channel = int(np.square(result["pictures"]["pattern"]).sum(axis=0).argmax())
        axes.axhline(0, color="#d5d8de", lw=0.8)
        axes.plot(times_s, others[:, channel], color=GREY, label="Non-target")
        axes.plot(times_s, targets[:, channel], color=TARGET, label="Target")
        axes.set_title(f"{result['split'][-28:]}, {result['channels'][channel]}", loc="left")
    figure.supxlabel("Seconds after the flash", fontsize=9)
    figure.supylabel("µV", fontsize=9)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


@as_svg
def learned(result: Result) -> Figure:
    pictures, channels = result["pictures"], result["channels"]
    figure = Figure((WIDTH, 1.1 + 0.17 * min(len(channels), 32)))
    pattern, other = figure.subplots(1, 2)
    figure.colorbar(_map(pattern, pictures["pattern"], result))
    pattern.set(title="Correlation of the score with the EEG", xlabel="Seconds after the flash")
    if "spatial_filters" in pictures:
        filters = np.array(pictures["spatial_filters"])
        figure.colorbar(_heat(other, filters, (0.5, len(filters) + 0.5), channels))
        other.set(title="Spatial filters, strongest first", xlabel="Filter")
        other.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        other.set_axis_off()
    return figure


@as_svg
def reconstructions(result: Result) -> Figure:
    figure = Figure((WIDTH, 2.3))
    given, rebuilt = np.array(result["pictures"]["reconstructions"])
    channel = int(np.square(given[1]).sum(axis=0).argmax())
    for index, (axes, title) in enumerate(
        zip(figure.subplots(1, 2), ("One target", "The mean target"), strict=True)
    ):
        axes.plot(result["times_s"], given[index, :, channel], color=GREY, label="Input")
        axes.plot(result["times_s"], rebuilt[index, :, channel], color=TARGET, label="Reconstruction")
        axes.set(title=f"{title}, {result['channels'][channel]}", xlabel="Seconds after the flash")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


@as_svg
def hidden_units(result: Result, picture: str) -> Figure:
    units = np.array(result["pictures"][picture])  # (layers, units, samples, channels or 1)
    figure = Figure((WIDTH, 0.4 + 1.25 * len(units)))
    for (layer, unit), axes in np.ndenumerate(figure.subplots(*units.shape[:2], sharex=True, sharey="row")):
        if units.shape[3] == 1:
            axes.plot(result["times_s"], units[layer, unit], color=TARGET)
        else:
            _map(axes, units[layer, unit], result)
        axes.set_ylabel("" if unit else f"Layer {layer + 1}")
    figure.supxlabel("Seconds after the flash", fontsize=9)
    return figure


def _map(axes: Axes, epoch: Any, result: Mapping[str, Any]) -> Any:
    times_s = result["times_s"]
    half_s = (times_s[1] - times_s[0]) / 2
    return _heat(axes, np.array(epoch), (times_s[0] - half_s, times_s[-1] + half_s), result["channels"])


def _heat(axes: Axes, values: np.ndarray, span: tuple[float, float], channels: Sequence[str]) -> Any:
    """`values` is (anything, channels)."""
    most, step = np.abs(values).max() or 1.0, -(-len(channels) // 32)
    extent = (*span, len(channels) - 0.5, -0.5)
    image = axes.imshow(
        values.T, "RdBu_r", vmin=-most, vmax=most, extent=extent, aspect="auto", interpolation="nearest"
    )
    axes.set_yticks(range(0, len(channels), step), channels[::step], fontsize=7.5)
    axes.tick_params(axis="y", length=0)
    return image
