"""The generator of random hierarchies."""

import pickle

import numpy as np
import pytest

import fhnjax as fhn

SIZES, COMPONENTS = [3, 4, 1, 5, 2, 2], [1, 2, 1, 2]


def dense(sizes=SIZES, **options):
    return fhn.networks.layered(sizes, **options).matrix().toarray()


@pytest.mark.parametrize("seed", range(4))
def test_the_layers_asked_for_are_recovered(seed):
    weights = dense(components=COMPONENTS, arcs=3, reach=2, lowest_weight=0.25, seed=seed)
    found = fhn.theory.hierarchy(weights)
    assert not found.obstacles
    assert [each.layer for each in found.components] == [0, 1, 1, 2, 3, 3]
    assert [len(each.neurons) for each in found.components] == SIZES
    assert np.concatenate([each.neurons for each in found.components]).tolist() == list(range(sum(SIZES)))
    assert 0.25 <= weights[weights != 0].min() < weights.max() <= 1
    layer = np.repeat([0, 1, 1, 2, 3, 3], SIZES)
    for each in found.components[1:]:
        drops = each.layer - layer[np.nonzero(weights[each.neurons])[1]]
        assert np.count_nonzero(drops) == 3
        assert drops.min() >= 0 and drops.max() <= 2


def test_probability_runs_from_a_tree_to_a_complete_graph():
    assert dense([30], probability=0).sum() == 2 * 29
    np.testing.assert_array_equal(dense([6], probability=1), 1 - np.eye(6))
    others = 199 * 198 / 2
    share = (dense([200], probability=0.1).sum() / 2 - 199) / others
    assert share == pytest.approx(0.1, abs=4 * np.sqrt(0.09 / others))


def test_a_seed_decides_the_graph():
    np.testing.assert_array_equal(dense(seed=3), dense(np.array(SIZES), seed=3))
    assert not np.array_equal(dense(seed=3), dense(seed=4))
    free = pickle.loads(pickle.dumps(fhn.networks.layered(SIZES)))
    np.testing.assert_array_equal(free.for_seed(3).matrix().toarray(), dense(seed=3))


def test_it_is_a_kind_in_experiment_files(tmp_path):
    path = tmp_path / "x.toml"
    network = f'[network]\nkind = "layered"\nsizes = {SIZES}\nseed = 2'
    path.write_text(f'[neuron]\nform = "fast-slow"\n{network}\n[time]\nend = 1')
    np.testing.assert_array_equal(fhn.load_experiment(path).model.network.matrix().toarray(), dense(seed=2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sizes": 5}, "network.sizes"),
        ({"sizes": []}, "network.sizes"),
        ({"sizes": [2, 0]}, "network.sizes"),
        ({"components": [2, 4]}, "start with 1"),
        ({"components": [1, 2]}, "add up to the 6"),
        ({"sizes": [2, 2], "arcs": 5}, "room for 4"),
        ({"lowest_weight": 2}, "network.lowest_weight"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(fhn.InputError, match=message):
        dense(**options)
