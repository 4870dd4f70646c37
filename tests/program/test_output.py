import csv
import io
import json
import resource
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io


@pytest.fixture
def batch(program, signal):
    """Three problems of two snapshots; the middle one has no lines."""
    np.save(
        "y.npy",
        signal[None, :, None] * np.array([[1, 2j], [0, 0], [3, -1]])[:, None]
        + np.arange(96)[:, None] % 2 * [[[1]], [[0]], [[1]]],
    )
    return ["y.npy", "--sample-rate", 1000, "--spacing", 0.25, "--max-lines", 2]


def test_every_format_holds_the_same_numbers(program, batch):
    records = program.records(*batch)
    frequency = [f for record in records for f in record["frequency"]]
    amplitude = np.array([a for record in records for a in record["amplitude"]]) @ [1, 1j]
    assert len(frequency) == 4
    for name in ("out.jsonl", "out.csv", "out.npz", "out.mat"):
        assert program.run("estimate", *batch, "-o", name).returncode == 0

    assert [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()] == records
    rows = list(csv.DictReader(io.StringIO(Path("out.csv").read_text()), strict=True))
    assert [row["problem"] for row in rows] == list("000012222")
    assert all(None not in row and None not in row.values() for row in rows)
    assert [
        complex(float(row["amplitude_re"]), float(row["amplitude_im"]))
        for row in rows
        if row["line"]
    ] == list(amplitude.ravel())
    with np.load("out.npz") as archive:
        assert list(archive["frequency"]) == frequency
        assert np.array_equal(archive["amplitude"], amplitude)
        assert archive["problem"].tolist() == [0, 0, 2, 2]
        assert archive["line_count"].dtype == np.int64
    matlab = scipy.io.loadmat("out.mat")
    assert list(matlab["frequency"][0]) == frequency
    assert np.array_equal(matlab["amplitude"], amplitude.T)


def test_the_table_is_aligned_and_has_units(program, signal):
    np.save("y.npy", signal)
    lines = program.run("estimate", "y.npy", "--sample-rate", 1000).stdout.decode().splitlines()
    assert lines[0] == "y.npy: 96 samples x 1 snapshot, complex; band -500 to 500 Hz"
    assert "frequency (Hz)" in lines[2]
    assert len({len(line) for line in lines[2:]}) == 1
    assert [round(float(line.split()[0])) for line in lines[3:]] == [-200, 110]


def test_angles_are_neither_hidden_nor_invented(program, signal):
    np.save("y.npy", signal)
    assert program.one("y.npy", "--spacing", 0.15)["angle_deg"] == [
        None,
        pytest.approx(47.2, abs=0.1),
    ]
    assert len(program.one("y.npy", "--spacing", 0.85)["angle_candidates_deg"][0]) == 2
    done = program.run("estimate", "y.npy", "--spacing", 0.85)
    assert b"ambiguous" in done.stdout
    assert b"ambiguous" in done.stderr


@pytest.mark.parametrize("flags", [[], ["--frame", 32]])
def test_a_plot_is_svg_and_a_name_stays_text(program, signal, flags):
    name = "a<script>&'\"\udcff\x07\x9b\uffff.npy"
    np.save(name, signal)
    assert program.run("estimate", name, "--plot", "p.svg", *flags).returncode == 0
    picture = ElementTree.parse("p.svg")
    assert picture.find("{*}text").text == "a<script>&'\"\ufffd???.npy"
    assert len(picture.findall(".//{*}circle")) == (6 if flags else 2)


@pytest.mark.parametrize("name", ["out.jsonl", "out.csv", "out.npz", "out.mat", "out.txt"])
def test_a_full_disk_leaves_the_old_file(program, batch, name):
    Path(name).write_text("old")
    message = program.complaint(
        *batch, "-o", name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
    )
    assert "cannot write" in message
    assert Path(name).read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"y.npy", name}


def test_a_run_that_fails_late_leaves_the_old_files(program, batch):
    for name in ("out.csv", "p.svg"):
        Path(name).write_text("old")
    assert "truncated" in program.complaint(
        "-", "-o", "out.csv", "--plot", "p.svg", input=Path("y.npy").read_bytes()[:-99]
    )
    assert Path("out.csv").read_text() == Path("p.svg").read_text() == "old"
    assert "No space" in program.complaint(*batch, "-o", "/dev/full")


def test_replacing_keeps_the_link_and_the_mode(program, batch):
    Path("real.csv").touch(0o640)
    Path("link.csv").symlink_to("real.csv")
    assert program.run("estimate", *batch, "-o", "link.csv").returncode == 0
    assert Path("link.csv").is_symlink()
    assert Path("real.csv").read_text().startswith("problem,")
    assert Path("real.csv").stat().st_mode & 0o777 == 0o640


def test_an_input_is_never_overwritten(program):
    Path("y.csv").write_text("1.5\n2.5\n")
    Path("link.csv").symlink_to("y.csv")
    assert "overwrite" in program.complaint("y.csv", "-o", "link.csv", status=2)
    assert Path("y.csv").read_text() == "1.5\n2.5\n"


@pytest.mark.parametrize("words", [["{}"], ["y.npy", "--method", "{}"], ["y.npy", "-o", "{}/x"]])
def test_control_codes_in_a_name_do_not_reach_the_terminal(program, batch, words):
    said = program.run("estimate", *(word.format("a\x1b[2J\x9b") for word in words)).stderr
    assert b"a?[2J?" in said


def drawn(path):
    """The texts of a plot, and its periodogram in decibels."""
    picture = ElementTree.parse(path)
    texts = picture.findall("{*}text")
    ticks = [(float(t.get("y")) - 4, float(t.text)) for t in texts if t.get("text-anchor") == "end"]
    points = picture.find("{*}polyline").get("points").split()
    heights = [float(point.split(",")[1]) for point in points]
    return [t.text for t in texts], np.polyval(np.polyfit(*np.transpose(ticks), 1), heights)


@pytest.mark.parametrize("band", [(0, 330), (200, 260)])
def test_a_plot_of_a_band_shows_only_what_is_in_the_data(program, band):
    t = np.arange(2000) / 1000
    y = np.cos(2 * np.pi * 7 * t) + np.random.default_rng(0).normal(0, 1e-3, len(t))
    np.save("y.npy", y)
    program.one("y.npy", "--sample-rate", 1000, "--band", *band, "--plot", "p.svg")
    exact = 20 * np.log10(abs(np.fft.rfft(y, 64_000)) / 1000)
    edges = np.rint(np.linspace(*band, 9) * 64).astype(int)
    expected = np.maximum.reduceat(exact[: edges[-1]], edges[:-1])
    assert drawn("p.svg")[1].reshape(8, -1).max(axis=1) == pytest.approx(expected, abs=1)


def test_an_axis_counts_in_a_unit_that_suits_it(program, signal):
    np.save("y.npy", signal)
    program.one("y.npy", "--sample-rate", 2e7, "--centre-frequency", 2.4e9, "--plot", "p.svg")
    assert {"frequency (MHz from 2.4 GHz)", "-10", "8"} <= set(drawn("p.svg")[0])


def test_fields_are_asked_for_or_left_out_in_every_format(program, batch):
    whole = program.records(*batch)
    assert whole[0]["frequency_std"] == pytest.approx(np.array(whole[0]["omega_std"]) * 500 / np.pi)
    names = ["iterations", "frequency_std", "snr_db"]
    chosen = [*batch, "--fields", ",".join(names)]
    assert program.records(*chosen) == [{name: record[name] for name in names} for record in whole]
    rows = program.run("estimate", *chosen, "--format", "csv").stdout.decode().splitlines()
    assert (rows[0], len(rows)) == ("problem,iterations,line,snapshot,frequency_std,snr_db", 6)
    assert b"frequency_std" in program.run("estimate", *chosen).stdout
    program.run("estimate", *chosen, "-o", "out.npz", "--residual", "rest.npy", check=True)
    assert set(np.load("out.npz")) == {*names, "problem"}
    assert np.load("rest.npy").std() < 5

    for record in whole:
        del record["amplitude"]
    assert program.records(*batch, "--fields=-amplitude") == whole
    assert "--fields has no 'colour'" in program.complaint(*batch, "--fields", "colour", status=2)
    assert "needs decay" in program.complaint(*batch, "--fields", "decay")


def test_a_jump_is_in_every_format(program):
    n = np.arange(600)
    np.save("y.npy", np.cos(n) + 5 * (n >= 250) + np.random.default_rng(0).normal(0, 0.01, 600))
    record = program.one("y.npy", "--residual", "rest.npy")
    assert record["jump_position"] == [249.5]
    assert record["jump_size"][0][0] == pytest.approx([5, 0], abs=0.01)
    assert record["omega"] == pytest.approx([1], abs=1e-4)
    assert np.load("rest.npy").std() < 0.012
    program.run("estimate", "y.npy", "-o", "out.npz", check=True)
    stored = np.load("out.npz")
    assert (stored["jump_count"].tolist(), stored["jump_position"].tolist()) == ([1], [249.5])
    heading, row, *_ = (
        program.run("estimate", "y.npy", "--format", "csv").stdout.decode().split("\n")
    )
    assert row.split(",")[heading.split(",").index("jump_position")] == "249.5"
    assert b"at position 249.5" in program.run("estimate", "y.npy").stdout


def test_a_trend_and_a_flag_are_in_every_format(program):
    n = np.arange(300)
    noise = np.random.default_rng(0).normal(0, 0.01, 300)
    np.save("y.npy", 0.1 * n + np.exp(-0.003 * n) * np.cos(n) + noise)
    record = program.one("y.npy", "--residual", "rest.npy")
    assert record["unsteady"] == [False, True]
    assert record["trend"][0][0] == pytest.approx([0.1 * 299 / 2, 0], abs=0.01)
    assert (record["trend_first"], record["trend_last"]) == (0, 299)
    assert abs(np.load("rest.npy")[:100].mean()) < 0.02
    program.run("estimate", "y.npy", "-o", "out.npz", check=True)
    stored = np.load("out.npz")
    assert stored["trend"].shape == (*stored["trend_degree"], 1)
    assert stored["unsteady"].tolist() == [0, 1]
    heading, *rows = program.run("estimate", "y.npy", "--format", "csv").stdout.decode().split("\n")
    assert rows[1].split(",")[heading.split(",").index("unsteady")] == "1"
    slope = rows[0].split(",")[heading.split(",").index("trend")].split("@")[0]
    assert float(slope) == pytest.approx(record["trend"][0][0][0])
    told = program.run("estimate", "y.npy", "--verbose")
    assert b"yes" in told.stdout and b"envelope at 0.159" in told.stderr
    assert "trend" not in program.one("y.npy", "--trend", "none")
