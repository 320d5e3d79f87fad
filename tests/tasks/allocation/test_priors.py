"""The priors that `blend` learns to change."""

import numpy as np
import pytest

from cec_agents.tasks.allocation.bayes import priors
from cec_agents.tasks.allocation.bayes.belief import new_belief, reset_to_prior

FORGETTING = np.array([[0.1, 0.2, 0.5]])


def changed(**numbers):
    """Return the mean, covariance, noise variance and forgetting of one belief in two versions."""
    changes = priors.named_changes(np.zeros((1, 1, priors.CHANGES)))
    for name, values in numbers.items():
        getattr(changes, name)[:] = values
    prior, forgetting, _ = priors.changed_assumptions(2, 0.5, FORGETTING, changes)
    noise = prior.state["noise_variance"].item()
    return prior.mean[0, 0], prior.covariance[0, 0], noise, forgetting[0, 0]


def test_with_no_change_and_nothing_in_common_it_is_the_usual_prior():
    reset_to_prior(usual := new_belief(2), 0.5)
    mean, covariance, noise, forgetting = changed(common_std=-np.inf)
    assert mean == pytest.approx(usual.mean) and forgetting == pytest.approx(FORGETTING[0])
    assert covariance == pytest.approx(usual.covariance, abs=1e-3)
    assert noise == pytest.approx(usual.state["noise_variance"].item())


def test_the_scale_is_a_change_of_the_utilitys_unit():
    (mean, covariance, _, forgetting), usual = changed(scale=np.log(3)), changed()
    assert mean == pytest.approx(3 * usual[0]) and forgetting == pytest.approx([0.3, 0.2, 0.5])
    assert covariance[:8, :8] == pytest.approx(9 * usual[1][:8, :8])


def test_a_change_to_the_entry_version_leaves_the_other_alone():
    (mean, covariance, *_), usual = changed(entry_version=1), changed()
    assert (mean[:4] > usual[0][:4]).all() and mean[4:] == pytest.approx(usual[0][4:])
    assert covariance[4:, 4:] == pytest.approx(usual[1][4:, 4:])


def test_a_weight_that_varies_with_the_slope_keeps_its_variance():
    own, usual = changed(with_slope=[1, 0], common_std=-6)[1], changed(common_std=-6)[1]
    assert np.diag(own) == pytest.approx(np.diag(usual))
    assert own[0, 1] / np.sqrt(own[0, 0] * own[1, 1]) == pytest.approx(0.5**0.5, abs=1e-4)


def test_any_changes_give_a_covariance_and_probabilities():
    numbers = np.random.default_rng(0).normal(0, 2, (50, 1, priors.CHANGES))
    prior, forgetting, _ = priors.changed_assumptions(
        5, 0, FORGETTING, priors.named_changes(numbers)
    )
    eigenvalues = np.linalg.eigvalsh(prior.covariance)
    assert prior.covariance == pytest.approx(prior.covariance.swapaxes(-1, -2))
    assert (eigenvalues[..., 0] > -1e-12 * eigenvalues[..., -1]).all()
    assert (forgetting > 0).all() and (forgetting[..., 1:] < 1).all()
