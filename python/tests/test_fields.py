"""Fields by the library's table, and bands in the units of `frequency`."""

import pickle

import dask.array
import nksvd
import nksvd.dask
import numpy as np
import pytest

N = np.arange(64)
TONES = np.exp(0.5j * N) + 0.5 * np.exp(-2j * N)
NOISE = np.random.default_rng(0).normal(0, 0.05, (4, 64, 2)) @ [1, 1j]
BATCH = np.array([1, 0, 1, 1])[:, None] * TONES + NOISE


def test_frequency_std_is_omega_std_in_hertz():
    results = nksvd.estimate(BATCH, batch=True, sample_rate=10)
    assert results.line_count.tolist() == [2, 0, 2, 2]
    np.testing.assert_allclose(results.frequency_std, results.omega_std * 10 / (2 * np.pi))
    for result, row in zip(results, results.frequency_std, strict=True):
        for copy in (result, pickle.loads(pickle.dumps(result))):
            assert np.array_equal(copy.frequency_std, row[: result.line_count])
    chunks = dask.array.from_array(BATCH, chunks=(3, -1))
    lazy = nksvd.dask.estimate(chunks, sample_rate=10, backend="cpu").array("frequency_std", 2)
    np.testing.assert_array_equal(lazy.compute(), results.frequency_std)


def test_a_result_of_format_version_2_gains_it():
    result = nksvd.estimate(BATCH[0], sample_rate=10)
    expected = vars(result).pop("further")["frequency_std"]
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).frequency_std, expected)


def test_fields_that_the_core_wrote_follow_their_problems():
    usual = nksvd.estimate(BATCH, batch=True, sample_rate=3)
    named = nksvd.estimate(BATCH, batch=True, sample_rate=3, fields=["frequency_std"])
    assert "frequency_std" in named._named
    joined = pickle.loads(
        pickle.dumps(nksvd.Results.concatenate([named[2:], named[:0], named[:2]]))
    )
    np.testing.assert_allclose(joined.frequency_std, usual.frequency_std[[2, 3, 0, 1]])
    np.testing.assert_allclose(named[-1].frequency_std, usual[3].frequency_std)
    assert named.snr_db is None


def test_fields_that_are_left_out_are_none():
    results = nksvd.estimate(BATCH[:, :, None], fields="-amplitude,-omega_std")
    assert results.amplitude is None and results[2:].amplitude is None
    assert np.allclose(results[2:][0].omega, [-2, 0.5], atol=0.01)
    assert "amplitude" not in repr(results[0])
    with pytest.raises(ValueError, match="needs the amplitudes"):
        nksvd.reconstruct(results[0], N)


@pytest.mark.parametrize(("fields", "cause"), [("decay", "needs decay"), (["omgea"], "omgea")])
def test_a_field_that_cannot_be_had_is_refused_at_once(fields, cause):
    with pytest.raises(ValueError, match=cause):
        nksvd.Estimator(fields=fields)


def test_other_directions_have_both_names():
    elements = np.c_[np.zeros(8), 1.5 * np.arange(8)]
    y = np.exp(2j * np.pi * elements[:, 1] * np.sin(0.2)) + NOISE[:, :8]
    results = nksvd.estimate(y, array=elements, batch=True)
    (candidates,) = results[1].direction_candidates_deg
    assert len(candidates) == 3
    assert np.array_equal(results[1].other_directions[:, 1:], candidates[1:])
    rows = results.other_directions
    assert np.array_equal(rows[rows[:, 0] == 1, 1:], results[1].other_directions)


def test_a_damaged_pickle_is_refused():
    _, (packed, *kind) = nksvd.estimate(BATCH, batch=True).__reduce__()
    with pytest.raises(ValueError, match="damaged"):
        nksvd.Results([*packed[:2], packed[2][:1], *packed[3:]], *kind)[3]


def test_a_band_beside_a_sample_rate_is_refused_with_what_to_write():
    with pytest.raises(ValueError, match=r"frequency_band=\(1.0, 2.0\) if you meant the rate's"):
        nksvd.estimate(BATCH[0], sample_rate=10, band=(1, 2))


@pytest.mark.parametrize(
    ("y", "stored"),
    [
        (BATCH[0], {"dims": 1, "band": (-2.5, -1), "sample_rate": 10}),
        (np.outer(TONES, TONES), {"dims": 2, "band": [None, (-2.5, -1)], "sample_rate": (10, 20)}),
    ],
)
def test_a_pickle_with_a_band_beside_a_sample_rate_keeps_its_radians(y, stored):
    class Released:
        def __reduce__(self):
            return nksvd._estimator._rebuild, (stored | {"frequency_band": None},)

    found = pickle.loads(pickle.dumps(Released())).estimate(y)
    plain = nksvd.estimate(y, dims=stored["dims"], band=stored["band"])
    assert len(found.omega) > 0
    assert np.allclose(found.band, plain.band)
    assert np.allclose(found.omega, plain.omega)


def test_a_band_in_hertz_and_one_in_radians():
    in_hertz = nksvd.estimate(BATCH[0], sample_rate=10, frequency_band=(-4, -1))
    assert np.allclose(in_hertz.frequency, -20 / (2 * np.pi), atol=0.01)
    assert np.allclose(in_hertz.band, np.array([-0.8, -0.2]) * np.pi)
    assert nksvd.estimate(BATCH[0], band=(0, 1)).band == (0, 1)
    bands = [(0, 2), (-10, 0)]
    plane = nksvd.estimate(
        np.outer(TONES, TONES), dims=2, sample_rate=(10, 20), frequency_band=bands
    )
    assert np.allclose(plane.band, np.array([[0, 0.4], [-1, 0]]) * np.pi)
    with pytest.raises(ValueError, match="cannot both"):
        nksvd.Estimator(band=(0, 1), frequency_band=(0, 1))


def test_trends_diffuse_lines_and_flags_follow_their_problems():
    rng, n = np.random.default_rng(1), np.arange(256)
    paths = np.exp(-1j * np.outer(n, rng.uniform(1, 1.3, 40))) @ (
        rng.normal(0, 0.1, (40, 2)) @ [1, 1j]
    )
    clean = np.array([np.exp(1j * n), np.exp(1j * n) + 0.2 * n, paths, np.exp((1j - 0.004) * n)])
    y = clean + rng.normal(0, 0.02, (4, 256, 2)) @ [1, 1j]
    results = nksvd.estimate(y, batch=True)
    assert results.trend_degree.tolist() == [0, 1, 0, 0]
    assert results.trend[1, 0] == pytest.approx(0.2 * 255 / 2, abs=0.05)
    assert results.unsteady[[0, 3], 0].tolist() == [False, True]
    assert results.diffuse_count[2] > 8 and results[0].diffuse_omega.shape == (0,)
    steady = nksvd.estimate(y[:1], batch=True)
    joined = pickle.loads(
        pickle.dumps(nksvd.Results.concatenate([results[2:], steady, results[1:2]]))
    )
    for result, truth in zip(joined, clean[[2, 3, 0, 1]], strict=True):
        assert np.abs(nksvd.reconstruct(result, n) - truth).std() < 0.02
    assert nksvd.estimate(y[1], trend=3).trend.shape == (3,)
    assert nksvd.estimate(y[1], trend="none").trend_degree == 0
    assert "`decay`" in results[3].remarks[-1]


def test_jumps_follow_their_problems():
    rng, n = np.random.default_rng(2), np.arange(512)
    clean = np.cos(n) + np.array([0 * n, 4 * (n >= 100) - 7 * (n >= 300), 2 * (n >= 400)])
    results = nksvd.estimate(clean + rng.normal(0, 0.02, clean.shape), batch=True)
    assert results.jump_count.tolist() == [0, 2, 1]
    assert results[1].jump_position.tolist() == [99.5, 299.5]
    for result, truth in zip(pickle.loads(pickle.dumps(results)), clean, strict=True):
        assert np.abs(nksvd.reconstruct(result, n) - truth).max() < 0.02
