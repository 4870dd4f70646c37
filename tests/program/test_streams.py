import json
import os
import pty
import signal as signals
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest


def start(program, *words, **options):
    command = [str(word) for word in (program.path, "estimate", *words)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, **(pipes | options))


LIVE = ["-", "--input-format", "cf64", "--frame", 96]


@pytest.mark.parametrize("hop", [1, 20, 32, 77])
@pytest.mark.parametrize("piped", [False, True])
def test_frames_are_windows_of_the_input(program, hop, piped):
    n = np.arange(12000 if hop > 1 else 300)
    chirp = np.exp(1j * (n + 1e-6 * n**2)) + 0.1 * np.random.default_rng(0).normal(
        size=(len(n), 2)
    ) @ [1, 1j]
    np.save("y.npy", chirp)
    np.save("windows.npy", np.lib.stride_tricks.sliding_window_view(chirp, 32)[::hop])
    source = ["-", "--input-format", "cf64"] if piped else ["y.npy"]
    frames = program.records(
        *source, "--frame", 32, "--hop", hop, "--sample-rate", 4, input=chirp.tobytes()
    )
    assert [frame["omega"] for frame in frames] == [
        window["omega"] for window in program.records("windows.npy", "--batch")
    ]
    assert [frame["time"] for frame in frames] == list(np.arange(len(frames)) * hop / 4)


def test_frames_take_their_times_from_a_time_column(program, signal):
    rows = [f"{5 + n / 100:.2f},{x}" for n, x in enumerate(signal.real)]
    Path("y.csv").write_text("\n".join(["time,x", *rows]))
    frames = program.records("y.csv", "--frame", 48)
    assert [frame["time"] for frame in frames] == pytest.approx([5, 5.48])
    assert frames[1]["frequency"] == pytest.approx([11, 20], abs=0.02)
    Path("y.csv").write_text("\n".join(["time,x", *rows[:60], *rows[61:]]))
    assert "evenly spaced" in program.complaint("y.csv", "--frame", 48)


def test_samples_that_fill_no_frame_are_mentioned(program, signal):
    np.save("y.npy", signal)
    assert "last 16 samples" in program.complaint("y.npy", "--frame", 40, status=0)
    assert "fewer than one frame" in program.complaint("y.npy", "--frame", 100)


def test_results_come_as_the_samples_do_and_ctrl_c_ends_it(program, signal):
    with start(program, *LIVE, "--format", "jsonl") as process:
        for frame in range(3):
            process.stdin.write(signal.tobytes())
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["frame"] == frame
        process.send_signal(signals.SIGINT)
        assert process.wait(timeout=60) == 130
        assert process.stdout.read() == b""


@pytest.mark.parametrize("number", [signals.SIGINT, signals.SIGHUP])
def test_an_interrupted_capture_is_kept_beside_the_old_files(program, signal, number):
    for name in ("out.csv", "out.csv.partial"):
        Path(name).write_text("old")
    heed = partial(signals.signal, number, signals.SIG_DFL)  # Under nohup, it would be ignored.
    with start(program, *LIVE, "-o", "out.csv", preexec_fn=heed) as process:
        process.stdin.write(signal.tobytes() * 1000)  # Far more than a pipe holds.
        process.send_signal(number)
        assert process.wait(timeout=60) == 130
    assert Path("out.csv").read_text() == Path("out.csv.partial").read_text() == "old"
    assert Path("out.csv.partial2").read_text().count("\n") > 100
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize("format", ["jsonl", "csv", "table", "mat"])
def test_many_chunks_come_out_the_same_on_any_number_of_threads(program, format):
    program.run("simulate", "-o", "s", "--samples", 64, "--trials", 8000, check=True)
    words = ["estimate", "s/samples.npy", "--backend", "cpu", "--format", format, "--threads"]
    one, two = (program.run(*words, threads, check=True).stdout for threads in (1, 2))
    assert one == two
    assert len(one) > 8000 * 100


@pytest.mark.parametrize("threads", [1, 2])
def test_a_late_fault_keeps_the_results_before_it(program, threads):
    Path("y.csv").write_text("0\n" * 400_000 + "oops\n")
    done = program.run("estimate", "y.csv", "--frame", 8, "--format", "jsonl", "--threads", threads)
    assert done.returncode == 1
    assert b"line 400001" in done.stderr
    frames = [json.loads(line)["frame"] for line in done.stdout.splitlines()]
    assert frames == list(range(len(frames)))
    assert len(frames) > 25_000


def test_a_closed_pipe_ends_it_quietly(program):
    with open("/dev/zero", "rb") as endless, start(program, *LIVE, stdin=endless) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(timeout=60) == 0
        assert process.stderr.read() == b""


def test_progress_shows_on_a_terminal(program):
    screen, terminal = pty.openpty()
    with (
        open("/dev/zero", "rb") as endless,
        start(program, *LIVE, "-o", "/dev/null", stdin=endless, stderr=terminal) as process,
    ):
        shown = os.read(screen, 100)
        process.terminate()
    assert b" a second" in shown


def peak_kilobytes(program, *words):
    with start(program, *words, "--backend", "cpu") as process:
        peak = 0
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2]
            peak = int(status.split()[0]) if status else peak
    assert process.returncode == 0
    assert peak > 0
    return peak


@pytest.mark.parametrize(
    "flags", [["--batch", "-o", "out.npz"], ["--frame", 64, "--plot", "p.svg", "-o", "/dev/null"]]
)
def test_memory_does_not_grow_with_the_input(program, flags):
    shape = (2**19, 64) if "--batch" in flags else (2**25,)
    np.lib.format.open_memmap("y.npy", "w+", np.complex128, shape)  # 512 MiB of zeros, on no disk.
    assert peak_kilobytes(program, "y.npy", *flags) < 100_000


def test_a_long_record_in_coloured_noise_takes_no_memory_for_each_line(program):
    n = np.arange(2**20)
    white = np.random.default_rng(0).normal(size=(len(n), 2)) @ [1, 1j]
    noise = np.convolve(white, np.sinc(0.8 * np.arange(-16, 17)) * np.hamming(33), "same")

    def peak_with(lines):
        np.save(
            "y.npy", noise + sum(np.exp(1j * omega * n) for omega in np.linspace(-2, 1.9, lines))
        )
        return peak_kilobytes(program, "y.npy")

    assert peak_with(8) - peak_with(1) < 2 * noise.nbytes / 1024


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (bytes(8 * 5000) + b"abc", ["--input-format", "cf32"]),
        (b"0.5\n" * 5000 + b"oops\n0.5\n", []),
        (b"t,v\n" + b"".join(b"%d,0.5\n" % n for n in [*range(5000), 6000, 6001]), []),
    ],
    ids=["in a sample", "bad line", "lost time"],
)
def test_a_fault_in_a_stream_keeps_every_frame_before_it(program, data, flags):
    assert "kept.npz" in program.complaint("-", *flags, "--frame", 50, "-o", "kept.npz", input=data)
    assert len(np.load("kept.npz")["status"]) == 100


@pytest.mark.parametrize("endless", [False, True])
def test_a_closed_pipe_does_not_lose_the_plot_and_the_residual(program, endless):
    np.save("y.npy", np.zeros(96 * 5000))
    words = [*(LIVE if endless else ["y.npy", "--frame", 96]), "--plot", "p.svg"]
    with (
        open("/dev/zero", "rb") as zeros,
        start(program, *words, "--residual", "r.npy", stdin=zeros) as process,
    ):
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(timeout=60) == int(endless)
        assert (b"p.svg" in process.stderr.read()) == endless
    assert Path("p.svg").read_text().endswith("</svg>\n")
    assert endless or np.load("r.npy").shape == (5000, 96)
