"""A mistake gives an InputError that names it, before any run is solved."""

import re

import networkx as nx
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax import networks
from tests.support import sweep

NEURON = '[neuron]\nform = "classic"\n'
TIME = "[time]\nend = 10\n"
PAIR = '[network]\nkind = "pair"\n'
MODEL = fhn.Model(fhn.Classic(), networks.pair())


@pytest.fixture(autouse=True)
def no_solving(monkeypatch):
    def fail(*arguments):
        pytest.fail("The input was accepted, and solving began.")

    monkeypatch.setattr("fhnjax.solve.kernel.compiled", fail)


def in_neuron(lines):
    return f"{NEURON}{lines}\n{PAIR}{TIME}"


def in_network(lines):
    return f"{NEURON}[network]\n{lines}\n{TIME}"


def in_time(lines):
    return f"{NEURON}{PAIR}{TIME}{lines}\n"


def table(name, lines):
    return in_time(f"[{name}]\n{lines}")


def axis(line):
    return table("sweep.axes", line)


FILES = [
    # Unknown names come with the nearest valid one.
    (table("nosie", "intensity = 1"), "Did you mean 'noise'"),
    (in_neuron("epsilon = 0.1"), "Did you mean 'eps'"),
    (in_neuron("r = 10"), "Unknown key in neuron 'r'"),
    (in_neuron("a = { unifrom = [0, 1] }"), "Did you mean 'uniform'"),
    ('[neuron]\nform = "fast_slow"\n' + TIME, "Did you mean 'fast-slow'"),
    (in_network('kind = "smallworld"'), "Did you mean 'small-world'"),
    (in_network('kind = "pair"\nnormalize = "row"'), "Did you mean 'rows'"),
    (table("coupling", "strenght = 1"), "Did you mean 'strength'"),
    (table("coupling", "angle = 1"), "Unknown key in coupling 'angle'"),
    (table("coupling", 'kind = "additive"\nself_delay = 1'), "Unknown key in coupling 'self_delay'"),
    (table("initial", "w = 1"), "Unknown key in initial 'w'"),
    (table("noise", 'intensity = 1\non = "w"'), "Unknown noise.on 'w'"),
    (in_time("dicsard = 1"), "Did you mean 'discard'"),
    (in_time("seed = 1"), "Unknown key in time 'seed'"),
    (in_time('solver = "Tsit5"'), "Did you mean 'tsit5'"),
    (table("sweep", 'measures = ["sync_eror"]'), "Did you mean 'sync_error'"),
    (axis('"coupling.strenght" = [1]'), "Did you mean 'coupling.strength'"),
    (axis('"time.ende" = [1]'), "Did you mean 'time.end'"),
    # Missing, or given twice.
    ("", "neuron.form is missing"),
    (NEURON, "time.end is missing"),
    (in_network('kind = "ring"'), "network.n is missing"),
    (table("noise", ""), "noise.intensity is missing"),
    (table("[stimulus]", 'kind = "pulse"\namplitude = 1\nstart = 0'), "stimulus.duration is missing"),
    (in_network('kind = "pair"\nweights = [[0]]'), "exactly one of kind, weights and file"),
    (in_network('file = "absent.csv"'), "there is no file"),
    (table("coupling", "speed = 1"), "needs edge lengths"),
    (table("coupling", "speed = 1\ndelay = 1"), "both given"),
    (in_neuron("a = 1\na = 2"), "line 4"),
    # Shapes and types.
    (in_neuron("a = [1, 2, 3]"), "neuron.a has shape (3,), but the network has 2 neurons"),
    (in_neuron("a = []"), "neuron.a has shape (0,)"),
    (in_neuron('a = "0,7"'), "neuron.a has ','"),
    (in_neuron("a = true"), "neuron.a is True"),
    (in_neuron("a = [0.7, true]"), "neuron.a"),
    (in_neuron("a = { uniform = [1] }"), "[low, high]"),
    (in_network("weights = [[0, 1]]"), "Give a square matrix"),
    (in_network("weights = [[0, 1], [1]]"), "rows of different lengths"),
    (in_network('kind = "ring"\nn = 2.5'), "network.n is 2.5"),
    (in_network('kind = "pair"\ndirected = "false"'), "Give true or false"),
    (in_network('kind = "pair"\nlengths = [[1]]'), "network.lengths has shape (1, 1)"),
    (table("coupling", "delay = [1, 2]"), "coupling.delay has shape (2,)"),
    (table("coupling", "strength = [[0, 1], [1, 0]]"), "coupling.strength has shape (2, 2)"),
    # Ranges.
    (in_neuron("a = nan"), "neuron.a is nan"),
    (in_neuron("a = [1, inf]"), "neuron.a[1] is inf"),
    (in_neuron("eps = 0"), "neuron.eps is 0"),
    (in_neuron("a = { uniform = [1, 0] }"), "Swap them"),
    (in_neuron("a = { normal = [1, -1] }"), "std is -1"),
    (in_network("weights = [[0, nan], [1, 0]]"), "network.weights[0, 1] is nan"),
    (in_network('kind = "random"\nn = 3\nprobability = 2'), "from 0 to 1"),
    (in_network('kind = "complete"\nn = 100000000'), "past the limit"),
    (in_network('weights = [[1, -1], [1, 0]]\nnormalize = "rows"'), "neuron 0"),
    (table("coupling", "delay = -1"), "coupling.delay is -1"),
    (table("coupling", "self_delay = [[0, -1], [0, 0]]"), "coupling.self_delay[0, 1] is -1"),
    (table("coupling", "delay = { uniform = [-1, 1] }"), "coupling.delay is -1"),
    (table("coupling", "delay = { normal = [-5, 1] }"), "A value drawn for coupling.delay"),
    (table("noise", "intensity = -1"), "noise.intensity is -1"),
    ("seed = -1\n" + in_time(""), "seed is -1"),
    (table("sweep", "seeds = 0"), "sweep.seeds is 0"),
    (table("sweep", "measures = []"), "sweep.measures is empty"),
    (in_time("discard = 11"), "time.discard is 11"),
    (in_time("discard = 9.5\nsave_every = 3"), "Sample more often"),
    (in_time("dt = 0"), "time.dt is 0"),
    (in_time("dt = 1e-12"), "The number of steps"),
    # Axes.
    (axis('"neuron.a" = []'), "at least one number"),
    (axis('"neuron.a" = [1, nan]'), "nan"),
    (axis('"neuron.a" = [1, 1]'), "more than once"),
    (axis('"neuron.a" = { from = 0, to = 1 }'), "'points' is missing"),
    (axis('"neuron.a" = { from = 0, to = 1, points = 0 }'), "'points' is 0"),
    (axis('"neuron.a" = { from = 0, to = 1, points = 3, scale = "log" }'), "Give a positive number"),
    (axis('"coupling.delay" = [1, -1, 2]'), "coupling.delay is -1"),
    (axis('"time.discard" = [1, 20]'), "time.discard is 20"),
    (axis("seed = [1, 2]"), "sweep.seeds"),
    (axis('"neuron.a" = [1]\nneuron.a = [2]'), "neuron.a"),
    # Unsound ways to solve.
    (in_time("dt = 0.1\nrtol = 1e-6"), "Keep one of the two kinds"),
    (in_time('solver = "rk4"\nrtol = 1e-6'), "no error estimate"),
    (in_time("rtol = 1e-6\n[coupling]\ndelay = 1"), "delayed model"),
    (in_time("rtol = 1e-6\n[noise]\nintensity = 1"), "noise path"),
    (in_time('solver = "tsit5"\n[noise]\nintensity = 1'), "not a method for noise"),
]


@pytest.mark.parametrize(("text", "message"), FILES, ids=[message for _, message in FILES])
def test_a_mistake_in_a_file(tmp_path, text, message):
    (file := tmp_path / "experiment.toml").write_text(text)
    with pytest.raises(fhn.InputError, match=re.escape(message)):
        sweep(fhn.load_experiment(file), out=tmp_path / "result.zarr")
    assert list(tmp_path.iterdir()) == [file]


PULSED = fhn.Model(fhn.Classic(), stimulus=fhn.Pulse(1, 0, 1, period=4))
CALLS = [
    (lambda: fhn.Model(fhn.Classic), "The model's neuron is Classic"),
    (lambda: fhn.Model(fhn.Classic(), noise=0.1), "fhnjax.Noise"),
    (lambda: fhn.Model(fhn.Classic(), nx.MultiGraph([(0, 1)])), "multigraph"),
    (lambda: fhn.Classic(a=1j), "real numbers"),
    (lambda: fhn.Pulse(1, 0, 3, period=2), "overlap"),
    (lambda: fhn.Samples([0, 2, 1], [0, 0, 0]), "from 2 to 1"),
    (lambda: networks.from_edges(2, targets=[0, 0], sources=[1, 1]), "listed twice"),
    (lambda: networks.from_edges(2, targets=[2], sources=[1]), "from 0 to 1"),
    (lambda: networks.from_matrix(np.eye(2), labels=["a"]), "1 names for 2 neurons"),
    (lambda: MODEL.replace({"neuron.a.0": 1}), "not a list"),
    (lambda: fhn.run(fhn.Classic(), end=1), "is not a model"),
    (lambda: fhn.run(MODEL, end=1, stop=2), "Unknown argument of run: 'stop'"),
    (lambda: fhn.run(MODEL, end=1e8, dt=0.1, save_every=0.1), "Raise time.save_every"),
    (lambda: fhn.run(fhn.Model(lambda u, v, drive: u), end=1), "tuple of 2 rates"),
    (lambda: fhn.run(fhn.Model(lambda u, v, i: (u * i, v), noise=fhn.Noise(1)), end=1), "not be additive"),
    (lambda: sweep(MODEL, [0, 1], end=1), "Map paths to values"),
    (lambda: sweep(MODEL, measures=["rate", "rate"], end=1), "a name of its own"),
    (lambda: sweep(MODEL, workers=0, end=1), "workers is 0"),
    (lambda: sweep(PULSED, {"stimulus.duration": [1, 3], "stimulus.period": [2, 4]}, end=9), "overlap"),
    (lambda: sweep(PULSED, {"stimulus.start": [1], "stimulus.0.start": [2]}, end=9), "the same number"),
    (lambda: fhn.measures.Rate(threshold=0, reset=1), "Swap them"),
    (lambda: fhn.measures.SyncTime(tolerance=0), "tolerance is 0"),
    (lambda: fhn.simulator(fhn.Classic(), end=1), "model"),
]


@pytest.mark.parametrize(("call", "message"), CALLS, ids=[message for _, message in CALLS])
def test_a_mistake_in_python(call, message):
    with pytest.raises(fhn.InputError, match=re.escape(message)):
        call()
