"""Several axes, arrays, decay and drift, from files to every kind of output."""

import csv
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.io

TAU = 2 * np.pi
CYCLES = np.array([[-0.3, 0.1, 0.2], [0.15, -0.25, -0.4]])
CIRCLE = 0.6 * np.c_[np.cos(TAU * np.arange(9) / 9), np.sin(TAU * np.arange(9) / 9)]


def noisy(y, level=0.01):
    return y + level * np.random.default_rng(2).normal(size=(*y.shape, 2)) @ [1, 1j]


def waves(positions):
    return np.exp(1j * TAU * positions @ CYCLES[:, : positions.shape[-1]].T) @ [1, 2j]


def on_grid(*shape):
    return noisy(waves(np.moveaxis(np.indices(shape), 0, -1)))


def from_direction(elements, azimuth, elevation, snapshots):
    az, el = np.radians([azimuth, elevation])
    atom = np.exp(1j * TAU * elements @ [np.cos(el) * np.cos(az), np.cos(el) * np.sin(az)])
    return noisy(np.outer(atom, np.exp(1j * np.arange(snapshots) ** 2)))


def ringing():
    t = np.arange(500) / 1000
    return noisy(3 * np.exp(-8 * t + 1j * TAU * (100 * t + 6 * t**2 / 2)), 0.001)


def text_of(program, *words):
    done = program.run("estimate", *words)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


@pytest.mark.parametrize(
    ("arrange", "flags", "problems"),
    [
        (lambda y: y, [], 1),
        (lambda y: np.asfortranarray(y), [], 1),
        (lambda y: np.stack([y, 1j * y], -1), [], 1),
        (lambda y: np.stack([y, y, y]), ["--batch"], 3),
        (lambda y: np.stack([y, y])[..., None], [], 2),
        (lambda y: y, ["--frame", 8, "--hop", 4], 2),
    ],
)
@pytest.mark.parametrize("shape", [(12, 10), (12, 5, 6)])
def test_the_layouts_of_a_grid(program, shape, arrange, flags, problems):
    y = arrange(on_grid(*shape))
    np.save("y.npy", y)
    records = program.records("y.npy", "--dims", len(shape), *flags, "--residual", "rest.npy")
    assert len(records) == problems
    for record in records:
        assert np.array(record["frequency"]) == pytest.approx(CYCLES[:, : len(shape)], abs=1e-3)
    rest = np.load("rest.npy")
    assert rest.shape == ((2, 8, *shape[1:]) if "--frame" in flags else y.shape)
    assert np.abs(rest).max() < 0.06


def test_scattered_positions_and_errors_in_the_shape_of_a_grid(program):
    positions = np.random.default_rng(0).integers(0, 20, (80, 2))
    np.savetxt("at.csv", positions, delimiter=",", header="symbol,carrier", comments="")
    np.save("y.npy", noisy(waves(positions)))
    record = program.one("y.npy", "--dims", 2, "--positions", "at.csv")
    assert np.array(record["frequency"]) == pytest.approx(CYCLES[:, :2], abs=1e-3)

    y, errors = on_grid(12, 10), np.ones((12, 10))
    y[3], errors[3] = 50, 1e5
    np.save("y.npy", y)
    np.save("errors.npy", errors)
    record = program.one("y.npy", "--dims", 2, "--errors", "errors.npy")
    assert np.array(record["frequency"]) == pytest.approx(CYCLES[:, :2], abs=1e-3)


def test_a_rate_a_spacing_and_a_band_for_each_axis(program):
    np.save("y.npy", on_grid(12, 5, 16))
    flags = ["y.npy", "--dims", 3, "--sample-rate", "100,none,8", "--spacing", "none,0.5,none"]
    flags += ["--band", -50, 50, "--band", -0.5, 0.5, "--band", 0, 8]
    record = program.one(*flags)
    expected = np.array([[-30, 0.1, 1.6], [15, -0.25, 4.8]])
    assert np.array(record["frequency"]) == pytest.approx(expected, abs=0.02)
    assert record["angle_deg"][1] == [None, pytest.approx(-30, abs=0.1), None]
    assert record["band"][2] == [0, 8]
    assert re.search(
        r"frequency 0 \(Hz\).*frequency 1 \(cycles/sample\).*angle 1", text_of(program, *flags)
    )


def test_an_array_with_a_stream_of_frames(program):
    np.savetxt("elements.csv", CIRCLE, delimiter=",")
    np.save("y.npy", from_direction(CIRCLE, -120, 35, 40).T)
    whole = program.records("y.npy", "--array", "elements.csv", "--transpose")
    frames = program.records(
        "y.npy", "--array", "elements.csv", "--frame", 20, "--residual", "rest.npy"
    )
    assert np.load("rest.npy").shape == (2, 20, 9)
    for record in whole + frames:
        assert record["azimuth_deg"] == [pytest.approx(-120, abs=5 * record["azimuth_std_deg"][0])]
        assert record["elevation_deg"] == [
            pytest.approx(35, abs=5 * record["elevation_std_deg"][0])
        ]
        assert record["symmetry"] == "mirror"
    assert "above and below it look alike" in text_of(
        program, "y.npy", "--array", "elements.csv", "--transpose"
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name,y (m),x (m)", "A{n},{y},{x}"),
        (",east,north", "{n},{x},{y}"),
        ("# an array", "{x} {y}"),
    ],
)
def test_elements_in_a_table_with_labels(program, header, row):
    rows = [row.format(n=n, x=x, y=y) for n, (x, y) in enumerate(CIRCLE)]
    with open("elements.txt", "w") as file:
        file.write("\n".join([header, *rows]))
    np.save("y.npy", from_direction(CIRCLE, 20, 35, 4))
    assert program.one("y.npy", "--array", "elements.txt")["azimuth_deg"] == [
        pytest.approx(20, abs=1)
    ]


def test_the_table_has_decay_and_drift_in_seconds_and_hertz(program):
    np.save("y.npy", ringing())
    table = text_of(program, "y.npy", "--decay", "--drift", "--sample-rate", 1000)
    assert re.search(r"decay \(1/s\).*drift \(Hz/s\)", table)
    row = [float(word) for word in table.splitlines()[-1].split()]
    assert row[0:8:2] == pytest.approx([100, 8, 6, 3], abs=0.02)


@pytest.mark.parametrize(
    ("make", "flags", "fields"),
    [
        (ringing, ["--decay", "--drift"], ["omega", "decay", "decay_std", "drift", "drift_std"]),
        (
            lambda: on_grid(12, 10),
            ["--dims", 2, "--spacing", 0.5],
            ["omega", "omega_std", "angle_deg"],
        ),
        (
            lambda: from_direction(np.indices((3, 3)).reshape(2, 9).T, 0, 60, 4),
            ["--array", "elements.npy"],
            ["omega", "azimuth_deg", "elevation_std_deg"],
        ),
    ],
)
def test_every_format_has_the_same_numbers(program, make, flags, fields):
    y = make()
    np.save("elements.npy", np.indices((3, 3)).reshape(2, 9).T)
    np.save("y.npy", np.stack([0 * y, y]))
    np.save("one.npy", y)
    _, record = program.records("y.npy", "--batch", *flags)
    for name in ("out.csv", "out.npz", "out.mat"):
        text_of(program, "y.npy", "--batch", *flags, "-o", name, "--plot", "many.svg")
    with open("out.csv", newline="") as file:
        empty, *rows = csv.DictReader(file)
    assert None not in empty and None not in empty.values()
    rows = [row for row in rows if row["snapshot"] == "0"]
    for field in fields:
        expected = np.array(record[field])
        assert np.load("out.npz")[field] == pytest.approx(expected)
        assert scipy.io.loadmat("out.mat")[field].T.reshape(expected.shape) == pytest.approx(
            expected
        )
        names = [field] if expected.ndim == 1 else [f"{field}_0", f"{field}_1"]
        assert [float(row[name]) for row in rows for name in names] == pytest.approx(
            expected.ravel()
        )

    text_of(program, "one.npy", *flags, "--plot", "one.svg")
    candidates = sum(map(len, record.get("direction_candidates_deg", []))) or len(record["omega"])
    for plot, marks in (("one.svg", candidates), ("many.svg", len(record["omega"]))):
        circles = ElementTree.parse(plot).getroot().findall(".//{*}circle")
        assert sum(circle.get("stroke") != "#ccc" for circle in circles) == marks
    assert "--array" not in flags or candidates == 2


@pytest.mark.parametrize(
    "flags",
    [
        ["--grid", "12,6,8", "--kept", 0.8],
        ["--decay", 3, "--drift", 1, "--samples", 56],
        ["--array", "elements.npy", "--lines", 2, "--snapshots", 8],
    ],
)
def test_a_simulation_is_estimated_as_it_says(program, flags):
    np.save("elements.npy", CIRCLE)
    done = program.run("simulate", "-o", "scene", "--psnr", 40, *flags)
    assert done.returncode == 0, done.stderr
    record = program.one(*done.stderr.decode().split("nksvd estimate ")[1].split())
    with open("scene/truth.jsonl") as file:
        truth = json.loads(file.read())
    assert set(truth) == set(record)
    for field in {"omega", "decay", "drift", "origin"} & set(truth):
        assert np.array(record[field]) == pytest.approx(np.array(truth[field]), abs=5e-3)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        (["--dims", 2, "--decay"], 2, "--decay cannot be used with --dims"),
        (["--dims", 2, "--method", "paper"], 2, "--method paper cannot be used with --dims"),
        (["--drift", "--method", "paper"], 2, "use refined for drift"),
        (["--array", "at.npy", "--spacing", 1], 2, "--spacing cannot be used with --array"),
        (["--array", "at.npy", "--band", 0, 1], 2, "excludes"),
        (["--array", "at.npy", "-o", "at.npy", "--format", "csv"], 2, "overwrite"),
        (["--dims", 2, "--band", 0, 0.2], 2, "once for each of the 2 axes"),
        (["--dims", 2, "--sample-rate", "1,2,3"], 2, "3 values"),
        (["--sample-rate", "1,x"], 2, "x is not a finite"),
        (["--dims", 3], 1, "does not fit --dims 3"),
        (["--array", "at.npy"], 1, "must be (12, 2)"),
        (["--array", "y.npy"], 1, "must be real"),
    ],
)
def test_what_does_not_fit_is_named(program, flags, status, words):
    np.save("y.npy", on_grid(12, 10))
    np.save("at.npy", CIRCLE)
    assert words in program.complaint("y.npy", *flags, status=status)
