"""Groups and several couplings, against SciPy, and against what must not matter."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import expit

import fhnjax as fhn
from fhnjax import networks as nets
from tests.support import classic, final_u, method_of_steps, scipy_solution, sweep

RANDOM = np.random.default_rng(3)
U, V = RANDOM.uniform(-2, 2, 12), RANDOM.uniform(-0.5, 1, 12)
LAYERS = {"top": range(4), "middle": range(4, 8), "bottom": range(8, 12)}
NEURON = fhn.Classic(current=0.5)
RING = np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)


def start(n):
    return fhn.Initial(u=U[:n], v=V[:n])


def matrix(model, place):
    return model.edges_of(place).matrix().toarray()


@pytest.mark.slow
def test_three_layers_with_three_kinds_of_coupling():
    onto_bottom = RANDOM.uniform(0, 1, (4, 4))
    model = fhn.Model(
        fhn.Classic(current={"top": 0.5, "middle": "2 * g", "bottom": 0.0}, a="0.7 + 0.01 * i / n"),
        groups=LAYERS,
        parameters={"g": 0.2},
        couplings={
            "inner": fhn.Rotational(
                "g", angle="pi/2 - 0.1", within=["top", "middle"], network=nets.ring(normalize="rows")
            ),
            "across": fhn.Diffusive(0.05, between=["top", "middle", "bottom"], network=nets.one_to_one()),
            "down": fhn.Synaptic(0.1, reversal=-2, source="top", target="bottom", network=onto_bottom),
            "slow": fhn.Additive(0.01, on="v", source="bottom", target="top", network=nets.complete()),
        },
        stimulus=[
            fhn.Cosine(0.1, 0.05, group="bottom"),
            fhn.EquationStimulus("0.01 * (t > 7.03)", on="v", group="top"),
        ],
        initial=start(12),
    )
    inner, across = (
        np.kron(np.diag([1, 1, 0]), RING / 2),
        np.kron(np.eye(3, k=1) + np.eye(3, k=-1), np.eye(4)),
    )
    layer, angle = np.arange(12) // 4, np.pi / 2 - 0.1

    def rates(t, y):
        u, v = y.reshape(2, 12)
        du, dv = (0.2 * (inner @ x - inner.sum(1) * x) for x in (u, v))
        drive = np.cos(angle) * du + np.sin(angle) * dv + 0.05 * (across @ u - across.sum(1) * u)
        drive[8:] += 0.1 * (-2 - u[8:]) * (onto_bottom @ expit(10 * u[:4])) + 0.1 * np.cos(0.1 * np.pi * t)
        fast, slow = classic(u, v, drive, np.array([0.5, 0.4, 0])[layer])
        slow += 0.08 * 0.01 * np.arange(12) / 12 + np.cos(angle) * dv - np.sin(angle) * du
        return np.concatenate([fast, slow + (layer == 0) * (0.01 * u[8:].sum() + 0.01 * (t > 7.03))])

    run = fhn.run(model, end=40, save_every=4)
    wanted = scipy_solution(rates, np.concatenate([U, V]), run.time.values, [7.03])
    np.testing.assert_allclose(np.hstack([run.u, run.v]), wanted, atol=1e-6)
    assert run.u.where(run.group_middle, drop=True).neuron.values.tolist() == [4, 5, 6, 7]


class Plastic(fhn.AbstractCoupling):
    speed_of_learning: float = 0.05

    def term(self, edge):
        return edge.variables["k"] * (edge.source["u"] - edge.target["u"])

    def rates(self, edge):
        match = jnp.exp(-((edge.source["u"] - edge.target["u"]) ** 2))
        return {"k": -self.speed_of_learning * (edge.variables["k"] - match)}


def plastic(**keys):
    rates = {"k": "-0.05 * (k - exp(-(u_j - u_i)^2))"}
    return fhn.EquationCoupling("k * (u_j - u_i)", rates=rates, **keys)


@pytest.mark.parametrize("kind", [plastic, Plastic])
@pytest.mark.slow
def test_a_plastic_network_with_a_hub(kind):
    # The hub's edges spill into further rows of the table, which must not mix up the edges' variables.
    weights = (nets.star(12).matrix().toarray() + np.eye(12, k=3)) * RANDOM.uniform(0.5, 1, (12, 12))
    first = RANDOM.uniform(0, 1, (12, 12))
    coupling = kind(strength=0.1, initial={"k": first})
    run = fhn.run(
        fhn.Model(NEURON, weights, couplings={"link": coupling}, initial=start(12)), end=40, save_every=4
    )

    def rates(t, y):
        u, v, k = y[:12], y[12:24], y[24:].reshape(12, 12)
        gaps = u - u[:, None]
        learning = -0.05 * (k - np.exp(-(gaps**2)))
        return np.concatenate([*classic(u, v, 0.1 * (weights * k * gaps).sum(1)), learning.ravel()])

    wanted = scipy_solution(rates, np.concatenate([U, V, first.ravel()]), run.time.values)
    np.testing.assert_allclose(run.u, wanted[:, :12], atol=1e-6)
    on_edges = wanted[:, 24:].reshape(-1, 12, 12)[:, run.link_target, run.link_source]
    assert run.sizes["link_edge"] == np.count_nonzero(weights)
    np.testing.assert_allclose(run.link_k, on_edges, atol=1e-6)


def two_delays():
    gated = fhn.EquationCoupling(
        "s * (reversal - u_i)",
        rates={"s": "rise * sigmoid(5 * u_j) * (1 - s) - 0.3 * s"},
        strength=0.2,
        delay="lag",
        reversal=-1.5,
        network=nets.ring(directed=True),
    )
    electrical = fhn.Diffusive(0.1, delay=1.3, self_delay=0.5)
    parameters = {"lag": 2.17, "rise": 1.0}
    return fhn.Model(
        NEURON, nets.ring(4), electrical, couplings={"gated": gated}, parameters=parameters, initial=start(4)
    )


@pytest.mark.slow
def test_two_couplings_with_their_own_delays_and_edge_variables():
    def rates(t, y, past):
        u, v, s = y.reshape(3, 4)
        drive = 0.1 * (RING @ past(t - 1.3)[:4] - 2 * past(t - 0.5)[:4]) + 0.2 * s * (-1.5 - u)
        opening = expit(5 * np.roll(past(t - 2.17)[:4], 1))
        return np.concatenate([*classic(u, v, drive), opening * (1 - s) - 0.3 * s])

    run = fhn.run(two_delays(), end=12, save_every=1, dt=0.01)
    wanted = method_of_steps(rates, np.concatenate([U[:4], V[:4], np.zeros(4)]), [0.5, 1.3, 2.17], 12)
    np.testing.assert_allclose(
        np.hstack([run.u, run.v, run.gated_s]), [*map(wanted, run.time.values)], atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("gradients", ["forward", "reverse"])
def test_gradients_in_a_second_coupling_and_inside_an_expression(gradients):
    model, paths = (
        two_delays(),
        ["couplings.gated.strength", "parameters.lag", "parameters.rise", "couplings.gated.reversal"],
    )
    with jax.enable_x64(True):
        simulate = fhn.simulator(model, measures="sync_error", end=12, dt=0.02, gradients=gradients)

        def error(x):
            return simulate(model.replace(dict(zip(paths, x, strict=True)))).values["sync_error"]

        x = np.array([0.2, 2.17, 1.0, -1.5])
        found = (jax.jacfwd if gradients == "forward" else jax.grad)(error)(x)
        wanted = [(error(x + h) - error(x - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    assert np.abs(found).min() > 1e-4
    np.testing.assert_allclose(found, wanted, rtol=1e-5)


@pytest.mark.slow
def test_each_point_of_a_sweep_over_two_couplings_is_its_run():
    axes = {"parameters.lag": [1.0, 2.5], "coupling.strength": [0, 0.3], "couplings.gated.initial.s": [0, 1]}
    grid = sweep(two_delays(), axes, measures=final_u(), end=8, dt=0.05)
    for at in ([1.0, 0, 1], [2.5, 0.3, 0], [1.0, 0.3, 1]):
        point = dict(zip(axes, at, strict=True))
        run = fhn.run(two_delays().replace(point), end=8, dt=0.05)
        assert grid.u0.sel(point).item() == pytest.approx(run.u[-1, 0].item(), abs=1e-12)


SPLIT = {
    "diffusive": lambda **keys: fhn.Diffusive(0.2, delay=0.7, **keys),
    "rotational": lambda **keys: fhn.Rotational(0.2, angle=1, **keys),
    "synaptic": lambda **keys: fhn.Synaptic(0.1, delay=0.3, **keys),
    "plastic": lambda **keys: plastic(strength=0.3, delay=0.4, **keys),
}


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 12))])
@pytest.mark.slow
def test_a_coupling_split_in_two_is_the_whole(seed):
    random, kind = np.random.default_rng(seed), list(SPLIT.values())[seed % len(SPLIT)]
    weights, half = (
        random.uniform(-0.3, 1, (7, 7)) * (random.random((7, 7)) < 0.6),
        random.random((7, 7)) < 0.5,
    )
    order = random.permutation(7).tolist()
    halves = {"a": kind(network=weights * half), "b": kind(network=weights * ~half)}
    by_group = {"inner": kind(within=["x", "y"]), "outer": kind(between=["x", "y"])}
    whole, *parts = (
        fhn.run(model, end=10, dt=0.05, seed=seed).u
        for model in (
            fhn.Model(NEURON, weights, kind()),
            fhn.Model(NEURON, couplings=halves),
            fhn.Model(NEURON, weights, couplings=by_group, groups={"x": order[:3], "y": order[3:]}),
        )
    )
    for each in parts:
        np.testing.assert_allclose(each, whole, atol=1e-11)


def test_the_order_of_the_tables_changes_nothing():
    tables = {
        "groups": {"x": range(3), "y": range(3, 6)},
        "parameters": {"g": 0.1, "spread": fhn.Uniform(0, 1), "h": "g * spread"},
        "couplings": {
            "p": fhn.Diffusive(
                "h", delay=fhn.Uniform(1, 2), within=["x", "y"], network=nets.random(probability=0.8)
            ),
            "q": fhn.Synaptic("g", between=["x", "y"], network=nets.one_to_one()),
        },
        "noises": {"p": fhn.Noise(1e-3), "q": fhn.Noise(1e-3, on="v", group="y")},
    }

    def run(random):
        shuffled = {
            key: {name: x[name] for name in random.permutation(list(x)).tolist()} for key, x in tables.items()
        }
        return fhn.run(fhn.Model(NEURON, **shuffled), end=5, dt=0.05, seed=4).u

    first, *others = (run(np.random.default_rng(seed)) for seed in range(6))
    assert all(first.equals(each) for each in others)


def test_where_the_edges_of_groups_lie():
    groups, one = {"a": [3, 1], "b": [0, 2], "c": [4, 5, 6]}, np.array([[0, 2.0], [0, 0]])
    couplings = {
        "way": fhn.Diffusive(source="a", target="b", network=one),
        "both": fhn.Diffusive(between=["a", "b"], network=one),
        "oblong": fhn.Diffusive(source="c", target="a", network=[[1, 0, 0], [0, 0, 3]]),
        "sizes": fhn.Diffusive(within=["a", "c"], network=nets.complete(normalize="rows")),
        "onto": fhn.Diffusive(target="a", network=nets.complete()),
    }
    model = fhn.Model(NEURON, groups=groups, couplings=couplings)

    def edges(name):
        found = matrix(model, f"couplings.{name}")
        return {(int(j), int(i)): found[i, j] for i, j in zip(*found.nonzero(), strict=True)}

    assert edges("way") == {(1, 0): 2} and edges("both") == {(1, 0): 2, (0, 1): 2}
    assert edges("oblong") == {(4, 3): 1, (6, 1): 3}
    assert edges("sizes") == {(1, 3): 1, (3, 1): 1} | {
        (j, i): 0.5 for i in (4, 5, 6) for j in (4, 5, 6) if i != j
    }
    assert edges("onto").keys() == {(j, i) for i in (1, 3) for j in range(7) if i != j}


def test_labelled_networks_are_joined_by_their_labels():
    first = nets.from_edges(2, targets=[0], sources=[1], labels=["b", "c"])
    second = nets.from_edges(2, targets=[1], sources=[0], labels=["c", "a"])
    couplings = {"x": fhn.Diffusive(network=first), "y": fhn.Diffusive(network=second)}
    model = fhn.Model(NEURON, couplings=couplings, groups={"g": ["c", "a"]})
    assert model.network.labels == ("a", "b", "c") and model.groups["g"].tolist() == [2, 0]
    assert matrix(model, "couplings.x")[1, 2] == matrix(model, "couplings.y")[0, 2] == 1


def test_each_layer_and_seed_draws_a_graph_of_its_own():
    coupling = fhn.Diffusive(within=["a", "b"], network=nets.random(probability=0.3))
    model = fhn.Model(NEURON, coupling=coupling, groups={"a": range(20), "b": range(20, 40)})
    first, again, other = (matrix(model.for_seed(seed), "coupling") for seed in (0, 0, 1))
    assert (first == again).all() and (first != other).any() and (first[:20, :20] != first[20:, 20:]).any()
    assert not first[:20, 20:].any() and 0.2 < first[:20, :20].mean() < 0.4


@pytest.mark.slow
def test_a_parameter_can_size_a_network_and_a_group_can_be_an_axis():
    def model(n, reach, current):
        neuron = fhn.Classic(current=[current] * 2 + [0.5] * (n - 2))
        return fhn.Model(neuron, nets.ring(n, reach=reach), fhn.Diffusive(1 / n))

    general = fhn.Model(
        NEURON,
        nets.ring("size", reach="n / 4"),
        fhn.Diffusive("1 / n"),
        parameters={"size": 4},
        groups={"pair": [0, 1]},
    )
    axes = {"parameters.size": [4, 8], "neuron.current.pair": [0, 1]}
    grid = sweep(general, axes, measures=final_u(), end=5, dt=0.05)
    assert grid.u0[1, 1].item() == pytest.approx(
        fhn.run(model(8, 2, 1), end=5, dt=0.05).u[-1, 0].item(), abs=1e-12
    )


def test_a_lattice_with_a_radius_and_a_signed_ring():
    places = np.indices((7, 8)).reshape(2, -1).T
    gaps = abs(places - places[:, None])
    for periodic, gap in {False: gaps, True: np.minimum(gaps, [7, 8] - gaps)}.items():
        squares = (gap**2).sum(-1)
        found = nets.lattice([7, 8], radius=2.5, periodic=periodic).matrix().toarray()
        assert (found == ((squares > 0) & (squares <= 6.25))).all()
    signed = nets.ring(100, reach=2, inhibitory=0.25, seed=1).matrix().toarray()
    assert (signed.clip(0) == nets.ring(100, reach=2).matrix().toarray()).all() and (signed == signed.T).all()
    assert (signed == -1).sum() == pytest.approx(100, abs=35)


TWO = {"a": range(3), "b": range(3, 6)}


def on(**keys):
    return fhn.Model(NEURON, groups=TWO, couplings={"c": fhn.Diffusive(**keys)})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: on(within=["a", "bb"], network=nets.ring()), "couplings.c.within: 'bb'. Did you mean 'b'"),
        (lambda: on(within=["a"], network=nets.ring(4)), "has 4 neurons, which do not fit the 3"),
        (lambda: on(within=["a"], source="b"), "both given"),
        (lambda: on(within=["a"]), "has no edges"),
        (lambda: on(within=["a", "a"], network=nets.ring()), "twice"),
        (lambda: on(on="w", network=nets.ring()), "couplings.c.on 'w'"),
        (lambda: on(network=nets.ring()).replace({"couplings.c.delay": -1}), "couplings.c.delay is -1"),
        (
            lambda: on(network=nets.ring()).replace({"couplings.d.delay": 1}),
            "Did you mean 'couplings.c.delay'",
        ),
        (lambda: fhn.Model(fhn.Classic(a={"a": 1}), groups=TWO), "gives neuron 3 no value"),
        (
            lambda: fhn.Model(fhn.Classic(a={"a": 1, "b": 2}), groups={"a": [0, 1], "b": [1]}),
            "in both a and b",
        ),
        (lambda: fhn.Model(NEURON, nets.ring(4), groups=TWO), "groups.b"),
        (lambda: fhn.Model(NEURON, groups=TWO, stimulus=fhn.Step(1, group="c")), "stimulus.group: 'c'"),
        (
            lambda: sweep(
                two_delays().replace({"couplings.gated.delay": 1}), {"parameters.lag": [1, 2]}, end=5
            ),
            "no expression names lag",
        ),
        (
            lambda: fhn.theory.hierarchy_guarantee(two_delays()),
            "coupling and couplings.gated. The theorem covers one",
        ),
        (lambda: fhn.stability.master_stability(two_delays(), [1]), "covers one coupling"),
        (
            lambda: fhn.theory.pair_guarantee(fhn.Model(NEURON, nets.pair(), plastic())),
            "variables on its edges",
        ),
        (lambda: fhn.fit(two_delays(), "couplings.gated.delay", target=1, end=5), "parameters.lag"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(fhn.InputError, match=message):
        make()


def named(labels, target, source):
    return nets.from_edges(3, targets=[target], sources=[source], labels=labels)


def both(first, second, **keys):
    couplings = {"p": fhn.Diffusive(network=first, **keys), "q": fhn.Diffusive(network=second, **keys)}
    return fhn.Model(NEURON, groups={"a": range(3)}, couplings=couplings)


def with_term(term, neuron=NEURON, **parameters):
    return fhn.Model(neuron, nets.pair(), fhn.EquationCoupling(term), parameters=parameters)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: both(named(None, 0, 1), named(["1", "2", "3"], 0, 1)), 'numbering = "labels"'),
        (lambda: both(named(list("xyz"), 0, 1), named(list("zyx"), 2, 1), within="a"), "not their order"),
        (lambda: on(source="a", target="b", network=[[1, 2, 0], [0, 3, 0]]), r"shape \(2, 3\), and a to b"),
        (lambda: on(network={"file": "x.csv"}), "load_network"),
        (lambda: on(network=nets.ring()).replace({"couplings.c": None}), "set the strength to 0"),
        (lambda: with_term("b * (u_j - u_i)", b=0.1), "'b' may mean parameters.b"),
        (lambda: with_term("a_j * u_j", a=[1, 2]), "'a_j' may mean parameters.a"),
        (lambda: with_term("v_j - v_i", v_i=1), "'v_i' may mean parameters.v_i"),
        (lambda: fhn.Model(NEURON, noise=fhn.Noise(1, factor="a"), parameters={"a": 0}), "may mean"),
        (
            lambda: fhn.Model(fhn.Classic(a=fhn.Uniform(0, 1)), groups={"low": [0]}).replace(
                {"neuron.a.low": 0}
            ),
            "may mean a group",
        ),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(make, message):
    with pytest.raises(fhn.InputError, match=message):
        make()


def test_a_key_may_pass_a_parameter_on():
    assert with_term("a_j * u_j", fhn.Classic(a="a"), a=[1, 2]).coupling.term.names == {"a_j", "u_j"}


def test_one_to_one_within_groups_of_any_size_gives_self_loops():
    coupling = fhn.Diffusive(within=["a", "b"], network=nets.one_to_one())
    assert (
        matrix(fhn.Model(NEURON, coupling=coupling, groups={"a": [0], "b": [1, 2]}), "coupling") == np.eye(3)
    ).all()


def test_a_store_keeps_the_graph_of_a_seed_and_a_group_keeps_the_others_draws():
    coupling = fhn.Diffusive(within=["a", "b"], network=nets.random(probability=0.5))
    model = fhn.Model(
        NEURON, coupling=coupling, groups=TWO, initial=fhn.Initial(u=fhn.Uniform(0, 1))
    ).for_seed(4)
    run, changed = (fhn.run(x, end=0.1, dt=0.1) for x in (model, model.replace({"initial.u.a": 0.5})))
    assert (matrix(fhn.load_experiment(run).model, "coupling") == matrix(model, "coupling")).all()
    assert changed.u[0].values.tolist() == [0.5] * 3 + run.u[0, 3:].values.tolist()


def test_edges_that_nothing_uses_are_pointed_out():
    model = fhn.Model(NEURON, nets.ring(3), couplings={"c": fhn.Diffusive(network=nets.chain())})
    with pytest.warns(fhn.FhnjaxWarning, match="act on nothing"):
        fhn.simulator(model, end=1)
