import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils.estimator_checks import parametrize_with_checks

from greedyml.sklearn import (
    FacilityLocationSelection,
    FeatureBasedSelection,
    KMedoids,
    MaxCoverageSelection,
)

from .peers import apricot

X = np.random.default_rng(0).random((120, 6), np.float32).astype(float)
SELECTORS = [FacilityLocationSelection, FeatureBasedSelection, MaxCoverageSelection]


@parametrize_with_checks([KMedoids()])
def test_kmedoids_is_an_estimator(estimator, check):
    check(estimator)


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine"])
def test_kmedoids_assigns_rows_to_their_nearest_medoid(metric):
    model = KMedoids(5, metric=metric).fit(X[:100])
    distances = cdist(X, X[model.medoid_indices_], metric)
    assert model.labels_.tolist() == distances[:100].argmin(axis=1).tolist()
    assert model.inertia_ == pytest.approx(distances[:100].min(axis=1).sum())
    assert model.predict(X[100:]).tolist() == distances[100:].argmin(axis=1).tolist()
    assert model.score(X) == pytest.approx(-distances.min(axis=1).sum())


def test_kmedoids_warns_of_too_few_distinct_rows():
    with pytest.warns(ConvergenceWarning, match="found 2 medoids"):
        assert set(KMedoids(3).fit_predict([[0], [1], [0], [1]])) == {0, 1}


def test_facility_location_ranks_as_apricot_does():
    theirs = apricot.FacilityLocationSelection(10, optimizer="lazy").fit(X)
    ours = FacilityLocationSelection(10).fit(X)
    assert ours.ranking.tolist() == theirs.ranking.tolist()
    np.testing.assert_allclose(ours.gains[1:], theirs.gains[1:], rtol=1e-6)


def test_coverage_takes_matrices_and_sets():
    matrix = np.array([[1, 0, 0, 0], [1, 1, 1, 0], [0, 0, 1, 1]])
    sets = [set(np.flatnonzero(row).tolist()) for row in matrix]
    for data in (matrix, matrix.tolist(), scipy.sparse.coo_array(matrix), sets):
        selector = MaxCoverageSelection(3).fit(data)
        assert (selector.ranking.tolist(), selector.gains.tolist()) == ([1, 2], [3, 1])
    assert selector.transform(sets) == sets[1:]


@pytest.mark.parametrize("kind", SELECTORS)
def test_transform_takes_the_chosen_rows(kind):
    frame, y = pd.DataFrame(X * (X > 0.8), index=range(500, 620)), np.arange(120)
    selector = clone(kind(3))
    with pytest.raises(NotFittedError):
        selector.transform(frame)
    rows, labels = selector.fit_transform(frame, y)
    assert (rows.index - 500).tolist() == labels.tolist() == selector.ranking.tolist()
    assert selector.transform(frame, sample_weight=y)[2].tolist() == labels.tolist()
    with pytest.raises(ValueError, match="inconsistent numbers of samples"):
        selector.transform(frame[:50])


def test_an_initial_subset_counts_but_is_not_ranked():
    whole = FeatureBasedSelection(6, "log").fit(X)
    for subset in (whole.ranking[:2], np.isin(range(120), whole.ranking[:2])):
        rest = FeatureBasedSelection(4, "log", initial_subset=subset).fit(X)
        assert rest.ranking.tolist() == whole.ranking[2:].tolist()
        np.testing.assert_allclose(rest.gains, whole.gains[2:])


def test_with_costs_n_samples_is_a_budget():
    costs = np.linspace(0.5, 2, 120)
    ranking = FeatureBasedSelection(4).fit(X, sample_cost=costs).ranking
    assert len(ranking) > 4
    assert costs[ranking].sum() <= 4
