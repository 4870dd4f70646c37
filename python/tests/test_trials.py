import nksvd
import numpy as np
import pytest

CIRCLE = 0.6 * np.c_[np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)]


@pytest.mark.parametrize(
    ("scenario", "where"),
    [
        (nksvd.Scenario(), {"length": 64}),
        (nksvd.Scenario(dense=True, snapshots=2), {"length": 64}),
        (nksvd.Scenario(2, elements=CIRCLE, snapshots=8), {"array": CIRCLE}),
    ],
)
def test_scores_are_those_of_the_same_trials_estimated_here(scenario, where):
    trials = nksvd.simulate(scenario, 20, seed=5, first=3)
    found = nksvd.estimate(trials.samples, **trials.sampling)
    scores = nksvd.monte_carlo(scenario, 20, seed=5, first=3, known_noise=False)
    assert scores.rsnr_db == pytest.approx(nksvd.rsnr_db(trials.truth, found, **where))
    assert scores.frequency_error == pytest.approx(nksvd.frequency_error(trials.truth, found))
    assert np.array_equal(scores.success, nksvd.is_success(trials.truth, found))


def test_keywords_are_an_estimators():
    lone = nksvd.Scenario(lines=1)
    whole = nksvd.monte_carlo(lone, 400, precision="single")
    assert np.sqrt(whole.frequency_error.mean()) == pytest.approx(
        nksvd.frequency_bound(lone), rel=0.15
    )
    assert nksvd.monte_carlo(lone, 400, band=(0, np.pi)).success.mean() == pytest.approx(
        0.5, abs=0.1
    )
    assert nksvd.monte_carlo(lone, 0).success.shape == (0,)
    with pytest.raises(nksvd.Cancelled):
        nksvd.monte_carlo(lone, 10, progress=lambda done, total: False)
    with pytest.raises(TypeError, match="no option 'efort'"):
        nksvd.monte_carlo(lone, 10, efort=1)
