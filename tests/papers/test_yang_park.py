"""The hierarchy of Yang and Park (2023). Its trajectories are checked in test_published.py."""

import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.papers import yang_park_2023
from fhnjax.papers.yang_park_2023 import claims, graphs
from tests.support import ROOT, reference, reference_case

PAPER = "yang-park-2023"


@pytest.fixture
def scalars():
    return reference(PAPER)["scalars"]


def model_of(case):
    targets, sources, weights = np.array(case["W_nonzero_i_j_w"]).T
    graph = fhn.networks.from_edges(len(case["u0"]), targets=targets, sources=sources, weights=weights)
    return yang_park_2023.model(graph=graph).replace({"neuron.a": case["params"]["a"]})


@pytest.mark.parametrize("name", ["hier6", "hier53"])
def test_components_and_eigenvalues(name):
    case = reference_case(PAPER, name)
    found = fhn.theory.hierarchy(model_of(case).network).components
    assert [each.neurons.tolist() for each in found] == case["components"]
    np.testing.assert_allclose([each.eigenvalue for each in found], case["eigenvalue_per_component"], 1e-9)


def test_bounds_and_strengths(scalars):
    case = reference_case(PAPER, "hier53")
    model = model_of(case)
    found = fhn.theory.hierarchy_guarantee(model, margin=0.5)
    bounds = [each.lower_bound for each in found.hierarchy.components]
    np.testing.assert_allclose(bounds, scalars["paper_lower_bound_per_component"], 1e-12)
    assert found.strength == pytest.approx(scalars["c_min_delta_half"], rel=1e-9)
    assert found.limit.neurons.tolist() == case["components"][1]
    assert graphs.NEEDED / min(bounds) == pytest.approx(scalars["c_from_bound"])
    assert np.take(case["params"]["a"], found.hierarchy.leaders).mean() == pytest.approx(
        scalars["mean_a_layer1"]
    )
    np.testing.assert_allclose(graphs.quotient_ratios(model.network), 2, 1e-9)


def test_what_the_printed_figures_give(scalars):
    found, expected = graphs.printed_choice(), scalars["paper_c_times_bound"]
    assert (found["product"], found["product_without_size"], found["needed"]) == pytest.approx(
        (expected["Dplus1_n_42"], expected["Dn_35"], expected["needed"])
    )


def test_the_experiment_file_holds_the_loaders_graph():
    graph = fhn.load_experiment(ROOT / "sweeps" / f"{PAPER}.toml").model.network
    np.testing.assert_array_equal(graph.matrix().toarray(), yang_park_2023.network(0).matrix().toarray())
    layers = [each.layer for each in fhn.theory.hierarchy(graph).components]
    assert graph.n == 53 and np.bincount(layers).tolist() == [1, 4, 2, 3]


@pytest.mark.slow
def test_hopf_point(scalars):
    def growth(a):
        u = min(np.roots([0.5 / 3, 0, 0.5, a]), key=lambda root: abs(root.imag)).real
        model = yang_park_2023.model(graph=[[0]])
        model = model.replace({"neuron.a": a, "initial.u": u + 1e-7, "initial.v": (u + a) / 0.5})
        run = fhn.run(model, end=200, dt=0.001, solver="rk4", save_every=0.01).isel(neuron=0)
        return np.polyfit(run.time, np.log(0.01 * (run.u - u) ** 2 + (run.v - (u + a) / 0.5) ** 2), 1)[0]

    above, below = growth(0.6642), growth(0.6641)
    assert above < 0 < below
    assert np.interp(0, [above, below], [0.6642, 0.6641]) == pytest.approx(scalars["hopf_a"], abs=1e-6)


@pytest.mark.slow
def test_random_graphs_have_the_references_statistics(scalars, monkeypatch):
    """The reference's graph has from one to three arcs into a component, and the loader's has two.

    Components are independent, so such graphs are put together from those with each count. The graphs
    themselves differ, so only sampling agreement can be asked for.
    """
    options = dict(yang_park_2023.network().recipe.options)
    surveys = []
    for arcs in (1, 2, 3):

        def network(seed, arcs=arcs):
            return fhn.networks.layered(**options | {"arcs": arcs, "seed": 1000 * arcs + seed})

        monkeypatch.setattr(graphs, "network", network)
        surveys.append(graphs.survey())
    exact, with_arcs, edges_only = (np.concatenate([each[name] for each in surveys]) for name in surveys[0])
    needed = graphs.NEEDED / np.random.default_rng(0).permuted(exact, axis=0).min(1)
    # Two samples of 300 agree on the share below a quantile q to within sqrt(2 q (1 - q) / 300).
    for q, value in zip((0.05, 0.5, 0.95), scalars["c_min_300_graphs_p5_p50_p95_max"], strict=False):
        assert np.mean(needed < value) == pytest.approx(q, abs=3 * np.sqrt(2 * q * (1 - q) / 300))
    violations = scalars["bound_violations_of_3000"]
    assert np.sum(exact < with_arcs) == violations["with_arcs"]
    assert np.sum(exact < edges_only) == pytest.approx(
        violations["edges_only"], abs=3 * np.sqrt(2 * violations["edges_only"])
    )
    assert np.min(exact / with_arcs) == pytest.approx(scalars["min_eig_over_bound"], rel=0.25)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::fhnjax.errors.FhnjaxWarning")
def test_report(tmp_path):
    report = claims.report()
    reading = "holds under a stated reading"
    assert {claim.title: claim.verdict for claim in report.claims} == {
        "The Rayleigh quotients give the first eigenvalues": "not reproduced",
        "The first layer's energy stays under its bound": "holds",
        "Equal neurons synchronize completely": "holds",
        "The second layer's energy bound, with the printed constant": "not reproduced",
        "The whole hierarchy synchronizes to a precision level": reading,
        "Connected leaders and a path from them are what matters": "holds",
        "The lower bound on the eigenvalues": reading,
        "The lower bound justifies c = 4000": "not reproduced",
        "Exact eigenvalues allow a smaller c": "holds",
        "At c = 4000, u synchronizes quickly and v slowly": "holds",
        "The total energy decays exponentially": "holds",
        "The energy ends in a small periodic oscillation": "holds",
    }
    numbers = {claim.title: claim.numbers for claim in report.claims}
    # Once u is shared, differences in v die out at the rate b, and the energy at 2 b.
    assert numbers["Equal neurons synchronize completely"]["rate"] == pytest.approx(0.5, rel=0.01)
    assert numbers["The total energy decays exponentially"]["rate"] == pytest.approx(1, rel=0.05)
    boundary = numbers["The second layer's energy bound, with the printed constant"]
    assert 10 * boundary["printed_level"] < boundary["largest_energy"] < boundary["restored_level"]
    _, _, scaled, in_v = np.array(report.tables[1].rows).T
    a = np.random.RandomState(0).uniform(0.5, 0.7, (53, 3))[:, 0]
    assert in_v[-1] == pytest.approx(abs(a - a.mean()).max() / 0.5, rel=0.01)
    assert scaled.max() < 1.3 * scaled.min()
    assert len(list(report.write(tmp_path).glob("*.png"))) == 5
