"""One signal in every binary format gives the same lines, and a damaged file says so."""

import io
import json
import resource
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import soundfile


def interleaved(signal):
    return np.column_stack([signal.real, signal.imag])


def save_hdf5_mat(path, matrix):
    """As MATLAB's -v7.3 does: transposed, with complex numbers as records."""
    with h5py.File(path, "w", userblock_size=512) as file:
        records = np.rec.fromarrays([matrix.T.real, matrix.T.imag], names="real,imag")
        file["y"] = records
        text = h5py.h5t.C_S1.copy()
        text.set_size(6)
        scalar = h5py.h5s.create(h5py.h5s.SCALAR)
        h5py.h5a.create(file["y"].id, b"MATLAB_class", text, scalar).write(
            np.array(b"double"), text
        )
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")


def test_the_reference_has_the_true_lines(program, signal):
    np.save("y.npy", signal)
    record = program.one("y.npy")
    assert record["frequency"] == pytest.approx([-0.2, 0.11], abs=1e-4)
    assert np.array(record["amplitude"])[:, 0] @ [1, 1j] == pytest.approx([60, 40j], abs=1)


@pytest.mark.parametrize(
    "dtype",
    [
        "<c8",
        ">c8",
        ">c16",
        "<f2",
        ">f4",
        ">f8",
        "i1",
        ">i2",
        "<i4",
        ">i8",
        "u1",
        ">u2",
        "<u4",
        "<u8",
    ],
)
def test_npy_types(program, signal, same_lines, dtype):
    samples = signal if "c" in dtype else signal.real + 110 * ("u" in dtype)
    np.save("y.npy", samples.astype(dtype))
    same_lines(program.one("y.npy"), samples)


@pytest.mark.parametrize(
    "form", ["fortran", "fortran pipe", "npz", "npz fortran", "mat", "mat zipped", "mat 7.3"]
)
def test_batches_keep_their_axes(program, signal, form):
    batch = np.roll(signal, 5)[None, :, None] * np.arange(1, 7).reshape(3, 1, 2)
    np.save("plain.npy", batch)
    with open("data", "wb") as file:
        if form.startswith("fortran"):
            np.save(file, np.asfortranarray(batch))
        elif form.startswith("npz"):
            np.savez_compressed(
                file, y=np.asarray(batch, order="F" if " " in form else "C"), rate=1
            )
        else:
            scipy.io.savemat(file, {"y": batch, "note": "text"}, do_compression="zip" in form)
    if form == "mat 7.3":
        save_hdf5_mat("data", batch)
    found = (
        program.records("-", input=Path("data").read_bytes())
        if "pipe" in form
        else program.records("data")
    )
    assert found == program.records("plain.npy")


@pytest.mark.parametrize("shape", ["row", "column"])
@pytest.mark.parametrize("dtype", [complex, np.complex64, np.int16, float])
def test_matlab_vectors(program, signal, same_lines, shape, dtype):
    samples = signal if np.dtype(dtype).kind == "c" else signal.real
    scipy.io.savemat("y.mat", {"y": samples.astype(dtype), "fs": 8000}, oned_as=shape)
    same_lines(program.one("y.mat"), samples)


@pytest.mark.parametrize("name", ["two.mat", "two.npz"])
def test_several_arrays_are_listed(program, signal, same_lines, name):
    arrays = {"first": signal[::-1], "second": signal, "kept": np.arange(96)}
    scipy.io.savemat(name, arrays) if name.endswith("mat") else np.savez(name, **arrays)
    for flags in ([], ["--variable", "third"]):
        message = program.complaint(name, *flags)
        assert all(word in message for word in ("'first'", "'second'", "--variable"))
    same_lines(
        program.one(
            name, "--variable", "second", "--positions", name, "--positions-variable", "kept"
        )
    )


@pytest.mark.parametrize(
    ("name", "dtype", "scale"),
    [("cf32", "<f4", 1), ("cf64", "<f8", 1), ("cs16", "<i2", 32768), ("cs8", "i1", 128)],
)
def test_raw_iq(program, signal, same_lines, name, dtype, scale):
    data = interleaved(signal).astype(dtype).tobytes()
    Path(f"y.{name}").write_bytes(data)
    same_lines(program.one(f"y.{name}"), scale=scale)
    same_lines(program.one("-", "--input-format", name, input=data), scale=scale)


def test_unsigned_iq_is_centred_between_codes(program, signal, same_lines):
    (interleaved(signal) + 128).astype("u1").tofile("y.bin")
    assert "--input-format" in program.complaint("y.bin")
    same_lines(program.one("y.bin", "--input-format", "cu8"), signal + (0.5 + 0.5j), scale=128)


def save_sigmf(data, datatype, captures=({"core:frequency": 9e8},), **fields):
    data.tofile("y.sigmf-data")
    metadata = {
        "global": {"core:datatype": datatype, "core:sample_rate": 2e6} | fields,
        "captures": captures,
    }
    Path("y.sigmf-meta").write_text(json.dumps(metadata))


def test_sigmf(program, signal, same_lines):
    save_sigmf(interleaved(signal).astype(">i2"), "ci16_be")
    record = program.one("y.sigmf-data")
    same_lines(record, scale=32768, rate=2e6)
    assert record["absolute_frequency"] == pytest.approx(
        9e8 + np.array(record["frequency"]), abs=1e-3
    )

    save_sigmf(interleaved(signal).astype("<f4"), "rf32_le", **{"core:num_channels": 2})
    same_lines(program.one("y.sigmf-meta"), interleaved(signal), rate=2e6)
    same_lines(program.one("y.sigmf-meta", "--iq"), rate=2e6)

    save_sigmf(signal, "cf64_le", [{"core:frequency": 1}, {"core:frequency": 2}])
    assert "different centre frequencies" in program.complaint("y.sigmf-meta")
    save_sigmf(signal, "cf128")
    assert "'cf128'" in program.complaint("y.sigmf-meta")


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("y.wav", "PCM_16"), ("y.wav", "PCM_32"), ("y.wav", "FLOAT"), ("y.flac", "PCM_24")],
)
def test_audio(program, signal, same_lines, name, subtype):
    soundfile.write(name, interleaved(signal) / 128, 8000, subtype)
    same_lines(program.one(name, "--iq"), scale=128, rate=8000)
    soundfile.write(name, signal.real / 128, 8000, subtype)
    same_lines(program.one("-", input=Path(name).read_bytes()), signal.real, scale=128, rate=8000)


@pytest.mark.parametrize(
    "name", ["y.npy", "y.npz", "y.mat", "z.mat", "h.mat", "y.wav", "y.flac", "y.cf32"]
)
def test_a_truncated_file_is_refused(program, signal, name):
    signal = np.tile(signal, 100)
    np.save("y.npy", signal)
    np.savez("y.npz", y=signal)
    scipy.io.savemat("y.mat", {"y": signal})
    scipy.io.savemat("z.mat", {"y": signal}, do_compression=True)
    save_hdf5_mat("h.mat", signal[:, None])
    for audio in ("y.wav", "y.flac"):
        soundfile.write(audio, signal.real / 128, 8000)
    signal.astype("c8").tofile("y.cf32")
    whole = Path(name).read_bytes()
    for length in (21, len(whole) // 2 + 1, len(whole) - 11):
        Path(name).write_bytes(whole[:length])
        message = program.complaint(name)
        assert name in message
        assert "truncated" in message or "not readable" in message
        assert message.count("\n") == 1


def test_a_corrupt_archive_fails_its_checksum(program, signal):
    np.savez("y.npz", y=signal)
    data = bytearray(Path("y.npz").read_bytes())
    data[800] ^= 1
    Path("y.npz").write_bytes(data)
    assert "damaged" in program.complaint("y.npz")


@pytest.mark.parametrize(
    "shape",
    [(10**11,), (10**6, 10**6), (10**9, 10**6, 10**3), (2**62, 2**62), (10**6, 60), (9, 10**6, 60)],
)
@pytest.mark.parametrize("piped", [False, True])
def test_a_huge_claim_is_refused_under_a_memory_cap(program, shape, piped):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": shape}
    )
    data = header.getvalue() + bytes(64)
    Path("huge.npy").write_bytes(data)
    message = program.complaint(
        "-" if piped else "huge.npy",
        input=data,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1 << 28, 1 << 28)),
    )
    # A pipe has no size to check a claim against, so a problem of a legal size is believed.
    causes = ("out of memory",) if piped and shape[0] == 9 else ("truncated", "limit", "impossibly")
    assert any(cause in message for cause in causes)


def test_other_faults_are_named(program):
    np.save("words.npy", np.array(["a", "b"]))
    assert "'<U1'" in program.complaint("words.npy")
    np.save("empty.npy", np.zeros(0))
    assert "no samples" in program.complaint("empty.npy")
    np.save("four.npy", np.zeros((2, 2, 2, 2)))
    assert "too many axes" in program.complaint("four.npy")
    assert "No such file" in program.complaint("absent.npy")
    assert "folder" in program.complaint(".")
    assert "empty" in program.complaint("-", input=b"")
