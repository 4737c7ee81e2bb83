import io

import numpy as np
import pytest
import xarray

import fhnjax as fhn
from fhnjax.plot import overview, phase_plane, point, space_time, traces

TIME = {"end": 10, "dt": 0.05, "solver": "heun"}


def made_up(u, status=0, **coordinates):
    coordinates |= {"time": 0.5 * np.arange(len(u)), "neuron": np.arange(u.shape[1])}
    over = ("time", "neuron")
    return xarray.Dataset({"u": (over, u), "v": (over, -u), "status": status}, coordinates, {"kind": "run"})


def nullclines(ax, name):
    return [
        each.get_paths()[0].vertices.T for each in ax.collections if each.get_label() == f"d{name}/dt = 0"
    ]


def test_many_neurons_give_a_few_traces_over_the_range_of_all(ax, legend):
    traces(made_up(np.tile(np.arange(1000.0), (5, 1))), ax=ax)
    assert [line.get_ydata()[0] for line in ax.lines] == [0, 333, 666]
    assert {*ax.collections[0].get_paths()[0].vertices[:, 1]} == {0, 999}
    assert ax.get_title() == "3 of 1,000 neurons"
    assert legend(ax) == ["neuron 0", "neuron 333", "neuron 666", "range of all"]


def test_labels_choose_neurons_and_stay_text(ax, legend):
    run = made_up(np.eye(2), label=("neuron", ["_a", r"$\no$"]))
    overview(run).savefig(io.BytesIO())
    assert legend(traces(run, neurons="_a", ax=ax)) == ["neuron _a"]
    assert legend(traces(run.sel(neuron=0))) == ["neuron _a"]
    with pytest.raises(fhn.InputError, match="no neuron 2"):
        traces(run, neurons=[2])


def test_space_time_has_time_across_and_the_first_neuron_at_the_bottom(ax):
    space_time(made_up(np.arange(6.0).reshape(3, 2)), ax=ax)
    image = ax.images[0]
    assert image.get_array()[[0, 0, -1, -1], [0, -1, 0, -1]].tolist() == [0, 4, 1, 5]
    assert (image.origin, list(image.get_extent())) == ("lower", [-0.25, 1.25, -0.5, 1.5])


def test_a_long_run_says_that_samples_are_averaged(ax):
    assert space_time(made_up(np.ones((9000, 1))), ax=ax).get_title() == "means of 3 samples"


def test_a_blow_up_is_named_and_does_not_flatten_the_rest():
    u = np.concatenate([np.sin(np.arange(20)), [1e5, 1e300], np.full(100, np.nan)])
    figure = overview(made_up(u[:, None], status=1))
    figure.savefig(io.BytesIO())
    assert figure.axes[0].get_title() == "run failed by t = 11: diverged"
    assert figure.axes[0].get_ylim()[1] < 2
    assert figure.axes[1].images[0].get_clim()[1] < 2


def test_nullclines_use_the_values_drawn_for_each_neuron(ax):
    model = fhn.Model(fhn.Classic(a=fhn.Uniform(1, 2), current=0.1), fhn.networks.pair(), fhn.Diffusive(0))
    run = fhn.run(model, seed=5, **TIME | {"end": 200})
    phase_plane(run, ax=ax)
    ((u, v),) = nullclines(ax, "u")
    np.testing.assert_allclose(v, u - u**3 / 3 + 0.1, atol=1e-3)
    # Each neuron has come to rest, which is on its own nullcline.
    at_rest = 0.8 * run.v[-1] - run.u[-1]
    for (u, v), a in zip(nullclines(ax, "v"), at_rest.values, strict=True):
        np.testing.assert_allclose(0.8 * v - u, a, atol=1e-6)
    assert "without coupling or stimuli" in ax.get_title()


@pytest.mark.slow
def test_a_python_neuron_has_nullclines_only_with_its_model():
    model = fhn.Model(fhn.CustomNeuron(lambda u, v, input, k: (input - v, k * u - v), k=2.0))
    run = fhn.run(model, **TIME)
    bare = phase_plane(run)
    assert (bare.get_title(), len(bare.collections)) == ("no nullclines: made with Python functions", 0)
    ((u, v),) = nullclines(phase_plane(run, model=model), "v")
    np.testing.assert_allclose(v, 2 * u, atol=1e-9)
    with pytest.raises(fhn.InputError, match="neuron of the model given differs"):
        phase_plane(run, model=model.replace({"neuron.k": 3}))


@pytest.mark.slow
def test_a_point_is_the_run_that_the_sweep_measured():
    def last(t, u, v):
        return u[1]

    model = fhn.Model(fhn.Classic(current=0.5), fhn.networks.ring(3), noise=fhn.Noise(1e-2))
    axes = {"coupling.strength": [0.1, 0.3], "time.dt": [0.05, 0.025]}
    measure = fhn.measures.CustomMeasure(last, reduce="last")
    result = fhn.sweep(model, axes, measures=measure, seeds=2, seed=3, workers=1, progress=False, **TIME)
    at = {"coupling.strength": 0.3, "time.dt": 0.025, "seed": 4}
    figure = point(result, at)
    assert figure.axes[0].lines[1].get_ydata()[-1] == pytest.approx(result["last"].sel(at).item(), abs=1e-10)
    assert figure.get_suptitle() == "coupling.strength = 0.3, time.dt = 0.025, seed = 4"
    with pytest.raises(fhn.InputError, match=r"none for time\.dt"):
        point(result, {"coupling.strength": 0.3})
