"""A measurement's files."""

from pathlib import Path

from p4cast.files.write import write_whole
from p4cast.latency import plots, tables
from p4cast.latency.bench import CLOCKS
from p4cast.latency.result import Measurement
from p4cast.render.page import render, save_plot, write_csv


def save(measurement: Measurement, folder: Path) -> list[Path]:
    """The data first, so that nothing is lost if drawing fails."""
    latency = measurement.latency
    paths = summary, samples, page = [folder / f"latency.{kind}" for kind in ("json", "csv", "html")]
    write_whole(summary, latency.model_dump_json(indent=1) + "\n")
    write_csv(
        samples,
        ("case", "round", "sent_s", *(f"{clock}_us" for clock in CLOCKS)),
        (
            (key, number, round(sent, 6), int(queue), int(switch), wire)
            for key, rows in measurement.samples.items()
            for number, (sent, queue, switch, wire) in enumerate(rows.tolist())
        ),
    )
    figures = {"sweep": plots.sweep(latency), "cdf": plots.cdf(measurement) if latency.cases else None}
    drawn = {
        name: save_plot(figure, folder / f"latency-{name}") for name, figure in figures.items() if figure
    }
    write_whole(page, render("latency.html", latency=latency, tables=tables, plots=drawn))
    return paths
