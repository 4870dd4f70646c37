"""Draws the CSV files that nksvd-reproduce wrote into a folder: plot.py FOLDER."""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Rows = list[dict[str, str]]

# Colour, line style and marker. A method and its many-snapshot twin look alike.
STYLES = {
    "refined": ("#c8401e", "-", "o"),
    "refined (blind)": ("#c8401e", ":", "."),
    "refined (order)": ("#c8401e", "-", "o"),
    "HSVD": ("#2e8b57", "-", "^"),
    "harminv": ("#8e5bb5", "-", "v"),
    "FFT with CFAR": ("#909090", ":", "x"),
    "auto": ("#c8401e", "-", "o"),
    "white": ("#1f5fa8", "-", "s"),
    "paper": ("#1f5fa8", "-", "s"),
    "paper (1.5 eps)": ("#1f5fa8", ":", "."),
    "NOMP": ("#2e8b57", "-", "^"),
    "MNOMP": ("#2e8b57", "-", "^"),
    "ANM": ("#8e5bb5", "-", "v"),
    "ANM-MMV": ("#8e5bb5", "-", "v"),
    "EMaC": ("#d79a00", "-", "D"),
    "l1-SVD": ("#d79a00", "-", "D"),
    "OMP": ("#7a5230", "-", "x"),
    "MUSIC": ("#7a5230", "-", "x"),
    "root-MUSIC": ("#17a2b8", "-", "<"),
    "ESPRIT": ("#e377c2", "-", ">"),
    "FFT peaks": ("#909090", "-", "+"),
    "CRB": ("black", "--", ""),
}
LABELS = {
    "rsnr_db": "mean RSNR (dB)",
    "success": "success rate",
    "false_lines": "false lines a trial",
    "beta": r"mean $\beta$ (rad$^2$)",
    "error_bins": "rms error of the successes (bins)",
    "seconds": "seconds a problem",
}


def read(path: Path, key: str = "method") -> dict[str, Rows]:
    groups: dict[str, Rows] = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            groups[row[key]].append(row)
    return groups


def column(rows: Rows, name: str) -> np.ndarray:
    return np.array([float(row[name]) for row in rows])


def save(figure: Figure, path: Path, title: str) -> None:
    figure.suptitle(title)
    figure.savefig(path.with_suffix(".png"), dpi=90)


def draw_sweep(path: Path, across: str, metrics: list[str], title: str) -> None:
    figure = Figure((4.8 * len(metrics) + 2.4, 4.2), layout="constrained")
    panels = figure.subplots(1, len(metrics), squeeze=False)[0]
    for axes, metric in zip(panels, metrics, strict=True):
        for order, (method, rows) in enumerate(read(path).items()):
            colour, dashes, marker = STYLES[method]
            axes.plot(
                column(rows, "x"),
                column(rows, metric),
                color=colour,
                linestyle=dashes,
                marker=marker,
                markersize=4,
                label=f"{method}, {rows[0]['trials']}",
                zorder=20 - order,
            )
        axes.set(xlabel=across, ylabel=LABELS[metric])
        axes.set_yscale("log" if metric in ("beta", "seconds", "error_bins") else "linear")
        axes.grid(alpha=0.3)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside right center", title="method, trials"
    )
    save(figure, path, title)


def draw_convergence(path: Path) -> None:
    figure = Figure((7.2, 4.2), layout="constrained")
    axes = figure.subplots()
    for rows in read(path, "trial").values():
        axes.plot(column(rows, "iteration"), column(rows, "residual_norm"), marker=".")
    axes.set(xlabel="iteration", ylabel="residual norm")
    axes.grid(alpha=0.3)
    save(figure, path, "Method paper in 10 trials: K = 3, M = 32, PSNR 20 dB")


def draw_scene(path: Path, title: str) -> None:
    methods = read(path)
    truth = methods.pop("truth")
    figure = Figure((12, 6.8), layout="constrained")
    panels = figure.subplots(2, 4, subplot_kw={"projection": "polar"})
    reach = 1.3 * column(truth, "magnitude").max()
    for axes, (method, rows) in zip(panels.flat, methods.items(), strict=False):
        lines = [row for row in rows if row["kind"] == "line"]
        spectrum = [row for row in rows if row["kind"] == "spectrum"]
        omega, size = column(lines, "omega"), column(lines, "magnitude")
        axes.plot(column(spectrum, "omega"), reach * column(spectrum, "magnitude"), color="0.7")
        axes.plot(column(truth, "omega"), column(truth, "magnitude"), "ko", mfc="none", ms=10)
        axes.vlines(omega, 0, size, color=STYLES[method][0])
        axes.plot(omega, size, ".", color=STYLES[method][0])
        axes.set(title=f"{method}: {len(lines)} lines", ylim=(0, reach), yticks=[], xticks=[])
    save(figure, path, f"{title}. Angle is omega, radius is amplitude, rings are the truth")


def draw_channel(axes: Axes, rows: Rows, colour: str, width: float) -> None:
    axes.plot(column(rows, "element"), column(rows, "re"), color=colour, linewidth=width)


def draw_channels(path: Path) -> None:
    means = read(path)
    first = read(path.with_name("first_channel.csv"))
    figure = Figure((12, 5.4), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, (method, (mean,)) in zip(panels.flat, means.items(), strict=True):
        draw_channel(axes, first["truth"], "0.75", 3)
        draw_channel(axes, first[method], STYLES[method][0], 1.2)
        axes.set_title(f"{method}: {float(mean['rsnr_db']):.2f} dB over {mean['trials']} channels")
    figure.supxlabel("element")
    figure.supylabel("real part")
    save(figure, path, "The first channel (grey) from half its elements, and mean RSNR: PSNR 15 dB")


def main(folder: Path) -> None:
    both = ["rsnr_db", "success"]
    draw_convergence(folder / "convergence.csv")
    draw_sweep(folder / "samples.csv", "samples M, of 64", both, "7 lines, PSNR 10 dB")
    draw_sweep(folder / "lines.csv", "lines K", both, "32 samples of 64, PSNR 10 dB")
    draw_sweep(folder / "spacing.csv", "spacing (bins)", both, "2 lines in 32 samples, PSNR 10 dB")
    draw_sweep(folder / "run_time.csv", "lines K", ["seconds"], "24 samples of 64, PSNR 10 dB")
    draw_sweep(folder / "snapshots.csv", "PSNR (dB)", ["beta", "success"], "K = 5, M = 64, T = 48")
    for noise in ("flat", "red", "filtered"):
        path, title = folder / f"colour_{noise}.csv", f"4 lines in 256 samples of {noise} noise"
        draw_sweep(path, "SNR over the floor (dB)", ["success", "false_lines"], title)
    for model, samples in (("decay", "128 samples, decaying"), ("plane", "32 x 32 samples")):
        path = folder / f"{model}_snr.csv"
        draw_sweep(path, "SNR of a line (dB)", ["error_bins", "success"], f"3 lines in {samples}")
        path = folder / f"{model}_pair.csv"
        draw_sweep(path, "spacing (bins)", ["success"], f"2 lines of 30 dB in {samples}")
    draw_scene(folder / "scene.csv", "K = 3, M = 24, PSNR 0 dB")
    draw_scene(folder / "spectra.csv", "K = 5, M = 64, T = 48, PSNR 20 dB")
    if (folder / "channels.csv").exists():
        draw_channels(folder / "channels.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
