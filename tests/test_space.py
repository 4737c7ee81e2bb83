"""Spatial neurons, against continuum solutions and closed forms."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import fhnjax as fhn
from fhnjax import Boundary, Piece, Profile, Space
from fhnjax.solve.methods import imex
from tests.support import fitted_order, reference, reference_case, sweep

INERT = fhn.Cubic(c3=0, c1=0, sigma=0, alpha=0)
FACES = ("x-", "x+", "y-", "y+")


def bump(x):
    return jnp.sin(jnp.pi * x / 4) ** 2


STARTS = {
    "pair_1d": fhn.Initial(
        u=Profile(lambda x: 0.2 + bump(x) * jnp.array([0.75 * (1 + x / 4), -1.5])), v=[0, 0.5]
    ),
    "square_2d_m4": fhn.Initial(
        u=Profile(lambda x, y: 0.2 + jnp.array([1.5, -1.5, 0.5, -1]) * bump(x) * bump(y)),
        v=[0, 0.5, -0.3, 0.8],
    ),
}


def reference_error(name, dt, **mesh):
    case = reference_case("skrzypek-you-2021", name)
    space = Space(4, diffusion=case["params"]["d"], dimensions=len(case["sides"]) // 2, **mesh)
    coupling = Boundary(1, pieces=[Piece(*each) for each in zip(FACES, case["partner"], strict=False)])
    model = fhn.Model(fhn.Classic(current=0.5), coupling=coupling, initial=STARTS[name], space=space)
    run = fhn.run(model, end=case["times"][-1], save_every=1, dt=dt)
    probed = run.sel(time=case["times"], **dict.fromkeys(space.axes, case["probe_coordinates"]))
    return max(abs(probed.u.values - case["u"]).max(), abs(probed.v.values - case["w"]).max())


@pytest.mark.parametrize(
    ("name", "cells"), [("pair_1d", 4), pytest.param("square_2d_m4", 6, marks=pytest.mark.slow)]
)
def test_the_continuum_values_are_reached(name, cells):
    assert reference_error(name, 0.005, cells=cells, degree=8) < 1e-6


@pytest.mark.slow
def test_the_default_mesh_and_step_are_accurate():
    assert reference_error("pair_1d", None) < 1e-3


@pytest.mark.slow
def test_linear_elements_are_of_second_order():
    errors = [reference_error("pair_1d", 0.02, cells=cells, degree=1) for cells in (64, 128)]
    assert fitted_order([2, 1], errors) == pytest.approx(2, abs=0.25)


@pytest.mark.slow
def test_the_difference_mode_decays_at_the_robin_eigenvalue_in_three_dimensions():
    scalars = reference("skrzypek-you-2021")["scalars"]
    sizes = [1, 2, 1]
    squares = [scalars[f"difference mode p=1.0 L={size}.0"]["k_squared"][0] for size in sizes]

    def mode(*x):
        waves = jnp.cos(np.sqrt(squares) * (jnp.stack(x) - np.array(sizes) / 2))
        return jnp.array([1, -1]) * waves.prod()

    space = Space(sizes, diffusion=0.5, cells=1, degree=7)
    model = fhn.Model(INERT, coupling=Boundary(1), initial=fhn.Initial(u=Profile(mode)), space=space)
    u = fhn.run(model, end=1, dt=0.01, save_every=1).u.values
    np.testing.assert_allclose(u[1] / u[0], np.exp(-0.5 * sum(squares)), rtol=1e-5)
    box = fhn.Model(fhn.Classic(), coupling=Boundary(1), space=space)
    assert fhn.theory.boundary_guarantee(box).eigenvalue == pytest.approx(sum(squares), rel=1e-12)


PATCHES = [Piece("x-", [1, 0, 2], y=(0, 0.3)), Piece("x-", [0, 2, 1], y=(0.3, 1)), Piece("y+", [2, 1, 0])]


def patchwork(neuron, strength, **more):
    initial = fhn.Initial(u=Profile(np.random.default_rng(0).uniform(-1, 1, (3, 3, 2))))
    coupling, space = Boundary(strength, pieces=PATCHES), Space([2, 1], cells=4)
    return fhn.Model(neuron, coupling=coupling, initial=initial, space=space, **more)


@pytest.mark.parametrize("strength", [pytest.param(0.7, marks=pytest.mark.slow), 1e6])
def test_without_reactions_the_sum_of_the_integrals_is_conserved(strength):
    run = fhn.run(patchwork(INERT, strength), end=100, dt=0.5, save_every=5)
    amounts = (run.u * run.volume).sum(["x", "y"])
    np.testing.assert_allclose(amounts.sum("neuron"), amounts[0].sum(), atol=1e-8)
    assert np.ptp(amounts[0].values) > 0.1
    assert np.ptp(run.u[-1].values) < 1e-4


@pytest.mark.slow
def test_part_of_a_face_passes_the_flux_of_its_length():
    """With fast diffusion each neuron is uniform, and the pieces act as a network with their lengths."""
    model = patchwork(INERT, 1e-6).replace({"space.diffusion": 1e6, "initial.u": [1, 0, -2]})
    weights = np.array([[0, 0.3, 2], [0.3, 0, 0.7], [2, 0.7, 0]]) / 2
    expected = scipy.linalg.expm(weights - np.diag(weights.sum(1))) @ [1, 0, -2]
    np.testing.assert_allclose(fhn.run(model, end=1, dt=0.02).u[-1, :, 3, 3], expected, atol=1e-5)


@pytest.mark.slow
def test_conjugate_gradients_agree_with_the_dense_inverse(monkeypatch):
    def solved(strength):
        with jax.enable_x64(True):
            model = patchwork(fhn.Classic(), strength)
            return np.asarray(fhn.simulator(model, end=1, dt=0.1, gradients="forward")(model).values["u"])

    dense = solved(1e3)
    monkeypatch.setattr(imex, "MOST_DENSE_CONTACTS", 0)
    np.testing.assert_allclose(solved(1e3), dense, atol=1e-8)


@pytest.mark.slow
def test_uniform_fields_follow_the_ordinary_network_through_a_short_pulse():
    parts = {"stimulus": fhn.Pulse([5, 0], start=1.01, duration=0.02), "initial": fhn.Initial(u=[1, -1])}
    plain = fhn.Model(fhn.Classic(), fhn.networks.pair(), fhn.Diffusive(0.2), **parts)
    spatial = fhn.Model(**plain.sections() | {"space": Space(2)})
    expected = fhn.run(plain, end=4, save_every=1).u
    assert abs(fhn.run(spatial, end=4, save_every=1, dt=0.04).u - expected).max() < 1e-6


@pytest.mark.slow
def test_a_sweep_gives_the_measures_of_its_runs_and_is_stored_whole():
    model = fhn.Model(
        fhn.Classic(current=Profile([0.2, 0.6])),
        coupling=Boundary(1, pieces=[Piece("x-", [1, 0, 2]), Piece("x+", [0, 2, 1])]),
        space=Space(2),
    )
    time = {"end": 6, "discard": 2, "dt": 0.05, "save_every": 0.5}
    measures = ["sync_error", "precision_u", "asynchronous_degree", "boundary_signal"]
    axes = {"coupling.strength": [0, 0.5, 30], "space.size": [2, 3]}
    grid = sweep(model, axes, seeds=2, measures=measures, **time)
    point = {"coupling.strength": 0.5, "space.size": 3}
    run = fhn.run(fhn.load_experiment(grid).model.replace(point), seed=1, **time).sel(time=slice(2, None))
    found, spread = grid.sel(point | {"seed": 1}), run.u - run.u.mean("neuron")
    gaps = run[["u", "v"]] - run[["u", "v"]].rename(neuron="other")
    distances = np.sqrt(((gaps.u**2 + gaps.v**2) * run.volume).sum("x"))
    assert found.sync_error == pytest.approx(np.sqrt((spread**2).weighted(run.volume).mean()))
    assert found.precision_u == pytest.approx(abs(spread).max())
    assert found.asynchronous_degree == pytest.approx(distances.max("time").sum())
    signals = 0.5 * (gaps.u.sel(x=[0, 3]) ** 2).sum(["x", "neuron", "other"]) / 2
    assert found.boundary_signal == pytest.approx(signals.min())


@pytest.mark.parametrize(
    ("key", "neuron", "partners", "space"),
    [
        ("OSC m=2 L=2 d=1", fhn.Classic(current=0.5), [1, 0], Space(2)),
        ("OSC m=4 square L=2 d=1", fhn.Classic(current=0.5), [1, 0, 3, 2], Space(2, dimensions=2)),
        ("BISTABLE m=2 L=10 d=1", fhn.Classic(eps=0.5, a=0.2, b=2, current=0.1), [1, 0], Space(10)),
    ],
)
def test_the_papers_constants(key, neuron, partners, space):
    scalars = reference("skrzypek-you-2021")["scalars"]
    model = fhn.Model(neuron, coupling=Boundary(1, pieces=[Piece("all", partners)]), space=space)
    found, wanted = fhn.theory.boundary_guarantee(model), scalars[f"constants {key}"]
    assert [found.absorbing_bound, found.signal_threshold, found.decay_rate] == pytest.approx(
        [wanted["Q"], wanted["R"], wanted["mu"]], rel=1e-12
    )
    strengths = {"OSC m=2": scalars["provable sync m=2 d=1 L=2: p >"], "BISTABL": np.inf}
    assert found.strength == pytest.approx(strengths.get(key[:7]))


def spatial(*pieces, **more):
    coupling = Boundary(1, pieces=pieces) if pieces else Boundary()
    return fhn.Model(fhn.Classic(), **{"coupling": coupling, "space": Space(2, dimensions=2)} | more)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: spatial(Piece("x-", [1, 2, 0])), "Γ_0,1 ≠ Γ_1,0"),
        (
            lambda: spatial(Piece("all", [1, 0, 2]), Piece("y+", [2, 1, 0], x=(0.5, 1))),
            "Γ_0,1 .* overlaps Γ_0,2",
        ),
        (lambda: spatial(Piece("x-", [1, 0]), Piece("x+", [0, 2, 1])), "one for every neuron"),
        (lambda: spatial(Piece("x-", [1, 0], y=(0, 2))), "fractions"),
        (lambda: spatial(Piece("x-", [1, 0], y=(0, 0.3333)), Piece("x+", [1, 0], y=(1 / 3, 1))), "that thin"),
        (lambda: spatial(Piece("z-", [1, 0])), "only x, y"),
        (lambda: spatial({"face": "x-", "partner": [1, 0]}), "'partners'"),
        (lambda: spatial(network=fhn.networks.ring(3)), "Leave the network out"),
        (lambda: spatial(noise=fhn.Noise(1e-3)), "space and noise"),
        (lambda: spatial(space=None), "Add .space."),
        (lambda: spatial(initial=fhn.Initial(u=Profile([0, 1]))), "Give 2 axes"),
        (lambda: spatial(space=Space(1e6)), "AXIS_NODES"),
    ],
)
def test_what_does_not_fit_is_refused(build, message):
    with pytest.raises(fhn.InputError, match=message):
        fhn.run(build(), end=1)


def test_a_piece_that_ends_inside_a_face_is_warned_of_until_cells_are_given():
    model = patchwork(INERT, 1e6)
    with pytest.warns(fhn.FhnjaxWarning, match=r"face x- \(y in \[0.0, 0.3\]\) ends inside its face"):
        fhn.simulator(model.replace({"space": Space([2, 1])}), end=1)
    with warnings.catch_warnings(action="error"):
        fhn.simulator(model, end=1)


@pytest.mark.slow
def test_too_coarse_a_mesh_is_warned_of():
    with pytest.warns(fhn.FhnjaxWarning, match="too few for this neuron's fronts"):
        fhn.run(fhn.Model(fhn.FastSlow(), space=Space(4, cells=4)), end=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_the_default_mesh_follows_the_fastest_neuron_and_stays_with_its_store(tmp_path):
    start = fhn.Initial(u="2 * cos(x)", v=0.0)
    model, time = fhn.Model(fhn.FastSlow(eps=1.0), space=Space(4), initial=start), {"end": 0.2, "dt": 0.002}
    axes, options = {"neuron.eps": [1.0, 0.02]}, {"measures": "amplitude", "check": False, "progress": False}
    grid = fhn.sweep(model, axes, out=tmp_path / "a.zarr", **options, **time)
    chosen = fhn.load_experiment(grid).model.space
    assert chosen.cell_counts()[0] > model.space.cell_counts()[0]
    fine = fhn.sweep(model.replace({"space.cells": 48}), axes, **options, **time)
    np.testing.assert_allclose(grid.amplitude, fine.amplitude, rtol=2e-3)
    more = fhn.sweep(model, axes, out=tmp_path / "a.zarr", seeds=2, **options, **time)
    assert fhn.load_experiment(more).model.space.resolution == chosen.resolution


def test_a_run_keeps_the_coarse_mesh_that_it_was_stored_with(monkeypatch):
    model = fhn.Model(fhn.FastSlow(), space=Space(4))
    with pytest.warns(fhn.FhnjaxWarning, match="too few"):
        with monkeypatch.context() as released:
            released.setattr(fhn.Experiment, "with_mesh", lambda self: self)
            first = fhn.run(model, end=0.1, dt=0.005, save_every=0.05)
        assert fhn.run(model, end=0.2, dt=0.005, save_every=0.05, continue_from=first).sizes["x"] == 17
