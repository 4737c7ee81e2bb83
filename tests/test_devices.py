"""Which device is chosen, how tiles fit it, and `fhnjax devices`. The GPUs here are stand-ins."""

import os
import re
import subprocess
import sys
import types
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import fhnjax as fhn
from fhnjax.batch import work
from fhnjax.batch.executor import capacity_of
from fhnjax.batch.schedule import Tiling
from fhnjax.batch.single import SingleRun
from fhnjax.batch.sweeper import Sweeper
from fhnjax.cli import device_check
from fhnjax.cli.main import main
from fhnjax.cli.start import wants_no_gpu
from fhnjax.solve import devices, kernel
from fhnjax.solve.planning.configuration import history_bytes
from fhnjax.solve.time import Time
from tests.gpu_cases import HEUN, NEURON, NOISE, RING
from tests.support import sweep
from tests.test_chunks import Chunks

slow = pytest.mark.slow
DELAYED = fhn.Model(NEURON, RING, fhn.Diffusive(delay=fhn.Uniform(1, 9)), noise=NOISE)
PAIR = fhn.Model(NEURON, fhn.networks.pair(), initial=fhn.Initial(u=[1.0, -1.0]))
AXES = {"coupling.strength": [0.1, 0.2]}


def gpu(gigabytes):
    stats = {"bytes_limit": gigabytes * 2**30}
    return types.SimpleNamespace(platform="gpu", device_kind="Stand-in", memory_stats=lambda: stats)


def planned(model, time, cards=None, **settings):
    experiment = fhn.Experiment(model, {"end": 100} | time, **{"axes": AXES} | settings)
    sweeper = Sweeper(experiment, Tiling(capacity_of(cards or [gpu(16)], None, None)))
    return sweeper, sweeper.schedule.tiles(np.arange(sweeper.grid.size))


@pytest.fixture
def with_a_gpu(monkeypatch):
    """JAX lists a GPU, and any array that is made on its default device is an error."""
    real, card = jax.local_devices, gpu(16)
    monkeypatch.setattr(
        jax, "local_devices", lambda backend=None: real(backend="cpu") if backend == "cpu" else [card]
    )
    jax.config.update("jax_default_device", "gpu")
    try:
        with pytest.raises(RuntimeError, match="gpu"):
            jnp.ones(3) + 1
        yield card
    finally:
        jax.config.update("jax_default_device", None)


def test_tiles_grow_with_the_devices_memory_and_are_shared_among_devices():
    axes = {"coupling.strength": np.linspace(0, 0.3, 20_000)}

    def tiles(*cards):
        return planned(DELAYED, {"dt": 0.05}, list(cards), axes=axes)[1]

    small, large, several = tiles(gpu(1)), tiles(gpu(80)), tiles(*[gpu(80)] * 4)
    assert small[0].layout.lanes * history_bytes(small[0].config, DELAYED) <= 2**30 / 4
    assert len(small) > len(several) == 4 > len(large) == 1


def test_a_users_float32_product_keeps_its_precision():
    measure = fhn.measures.CustomMeasure(lambda t, u, v: u @ jnp.eye(12, dtype=u.dtype) @ v, name="product")
    sweeper, (tile,) = planned(fhn.Model(NEURON, RING), {"dt": 0.1, "dtype": "float32"}, measures=[measure])
    given = sweeper.work(tile)
    with jax.enable_x64(True):
        lowered = kernel.compiled("gpu", 0).solve.lower(
            given.batches[0], given.stepping, given.observers, given.config
        )
    products = re.findall("dot_general.*", lowered.as_text())
    assert products and all("HIGHEST" in each for each in products)


def test_large_work_goes_to_the_gpu_and_small_work_only_if_asked(with_a_gpu):
    def on_devices(device=None, points=10_000, **time):
        axes = {"coupling.strength": np.linspace(0, 1, points)}
        load = fhn.Experiment(DELAYED, {"end": 2000} | time, axes=axes).grid().load
        return devices.choose_devices(device, load, 8)

    assert on_devices() == on_devices(dt=0.05) == on_devices("gpu", points=2) == ([with_a_gpu], "")
    for small in (on_devices(points=100), on_devices(end=10, dt=0.05)):
        assert small.kind == "cpu" and "too small" in small.note
    assert on_devices("cpu") == (jax.local_devices(backend="cpu"), "")


def test_a_runs_device_depends_neither_on_its_length_nor_on_an_earlier_call(with_a_gpu):
    large, middling = (fhn.Model(NEURON, fhn.networks.ring(n), noise=NOISE) for n in (4096, 3000))
    for time in ({"end": 2}, {"end": 4, "dt": 0.05}):
        kinds = [SingleRun(model, Time.of(time)).device_choice.kind for model in (large, middling)]
        assert kinds == ["Stand-in", "cpu"] and len(middling.network.targets) == 6000


@pytest.mark.slow
def test_small_work_never_touches_the_gpu_and_says_why(with_a_gpu, tmp_path):
    grid = fhn.sweep(DELAYED, AXES, end=21, **HEUN, progress=False, out=tmp_path / "x.zarr")
    for result in (grid, fhn.open_result(tmp_path / "x.zarr"), fhn.run(DELAYED, end=21, **HEUN)):
        assert result.attrs["device"] == "cpu" and "too small" in result.attrs["device_note"]
    assert "device_note" not in sweep(DELAYED, AXES, end=21, **HEUN, device="cpu").attrs


def recording():
    return fhn.run(PAIR, end=20, dt=0.05, save_every=0.5)


QUESTIONS = {
    "threshold": lambda **more: fhn.threshold(
        PAIR, "coupling.strength", bracket=(-0.1, 0.1), end=100, **more
    ),
    "fit": lambda **more: fhn.fit(PAIR, "coupling.strength", target=0.3, end=20, iterations=4, **more),
    "estimate": lambda **more: fhn.estimate(PAIR, recording(), "neuron.a", starts=1, **more),
}


@slow
@pytest.mark.parametrize("name", QUESTIONS)
def test_a_question_takes_a_device_and_touches_no_other(name, with_a_gpu):
    ask = QUESTIONS[name]
    assert "too small" in ask(progress=False).device_note
    found = ask(progress=False, device="cpu")
    assert (found.device, found.device_note) == ("cpu", "")
    with pytest.raises(fhn.InputError, match="the last that JAX finds"):
        ask(device="gpu:3")


@slow
def test_small_analyses_and_pictures_never_touch_the_gpu(with_a_gpu):
    own = fhn.Model(
        fhn.CustomNeuron(lambda u, v, drive: (u - u**3 / 3 - v + drive + 0.5, 0.08 * (u + 0.7))), RING
    )
    assert not sweep(own, AXES, end=5, measures=lambda t, u, v: jnp.mean(u)).status.any()
    assert fhn.stability.fixed_points(NEURON) and fhn.stability.limit_cycle(NEURON)
    assert fhn.stability.lyapunov_spectrum(PAIR, end=100) is not None
    assert fhn.plot.overview(recording()).axes


@pytest.mark.parametrize(
    ("command", "hidden"),
    [
        ("sweep x.toml --device cpu", True),
        ("fit x.toml --device=cpu:1", True),
        ("sweep x.toml --device gpu --scheduler tcp://127.0.0.1:8786", True),
        ("plot x.zarr", True),
        ("sweep plot", False),
        ("run x.toml --device gpu", False),
        ("devices", False),
    ],
)
def test_a_command_that_needs_no_gpu_hides_it_from_jax(command, hidden):
    assert wants_no_gpu(command.split()) == hidden


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="a GPU is present")
def test_an_absent_gpu_is_an_error_and_the_default_says_what_it_used():
    model = fhn.Model(NEURON)
    for device, message in [
        ("gpu", "finds no GPU.*cuda13"),
        ("cpu:64", "the last that JAX finds"),
        ("fast", "Give"),
    ]:
        for call in (sweep, fhn.run):
            with pytest.raises(fhn.InputError, match=message):
                call(model, end=1, device=device)
    assert fhn.run(model, end=1, dt=0.1).attrs["device"] == "cpu"


def with_room_for(lanes, monkeypatch):
    """Wider legs run out of memory. Returns the list of the widths that were tried."""
    begin, widths = work.Leg.__init__, []

    def limited(leg, given, *arguments, **options):
        widths.append(given.batches[0].lanes)
        if widths[-1] > lanes:
            raise jax.errors.JaxRuntimeError(
                "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9GiB."
            )
        begin(leg, given, *arguments, **options)

    monkeypatch.setattr(work.Leg, "__init__", limited)
    return widths


SPLIT = {"end": 7, "tile_size": 11, "workers": 1, "measures": ["sync_error", "rate"]} | HEUN
WIDE = {"coupling.strength": np.linspace(0, 0.2, 11)}


@pytest.mark.parametrize("scan", [None, pytest.param("neuron.a", marks=slow)])
def test_a_tile_that_runs_out_of_memory_is_halved_and_its_parts_resume(scan, monkeypatch, tmp_path):
    def job(**more):
        return sweep(DELAYED, WIDE | ({scan: [0.6, 0.7]} if scan else {}), scan=scan, **SPLIT, **more)

    whole, widths, chunks = job(), with_room_for(4, monkeypatch), Chunks(monkeypatch)
    with pytest.warns(fhn.FhnjaxWarning, match="ran out of memory"):
        halved, count = chunks.during(job)
        assert list(dict.fromkeys(widths)) == [11, 6, 3]
        chunks.interrupt(lambda: job(out=tmp_path / "x.zarr"), count * 2 // 3)
    np.testing.assert_allclose(halved.sync_error, whole.sync_error, rtol=1e-12)
    with warnings.catch_warnings(action="error", category=fhn.FhnjaxWarning):
        resumed, rest = chunks.during(lambda: job(out=tmp_path / "x.zarr"))
    assert resumed.equals(halved) and rest < count / 2


def test_a_single_run_that_does_not_fit_is_an_error(monkeypatch):
    with_room_for(0, monkeypatch)
    with pytest.raises(RuntimeError, match="RESOURCE_EXHAUSTED"), pytest.warns(fhn.FhnjaxWarning):
        sweep(DELAYED, WIDE, **SPLIT)


@slow
def test_a_tile_is_split_by_what_its_compiled_program_needs_even_within_its_bundles():
    axes = {"coupling.strength": np.linspace(0, 0.2, 16), "coupling.delay": [1, 2, 3, 4]}
    sweeper, (tile,) = planned(fhn.Model(NEURON, RING, noise=NOISE), HEUN | {"end": 7}, axes=axes)
    whole, cpu = sweeper.work(tile), jax.local_devices(backend="cpu")[0]
    needed, (wanted,) = work.bytes_needed(work.program(whole, cpu)), work.perform(whole, cpu, lambda *_: None)
    assert max(tile.layout.bundles) == 16 and work.fitting_width(whole._replace(memory=needed), cpu) == 64
    for share, width in [(0.9, 32), (0.2, 8)]:
        tight = whole._replace(memory=int(share * needed))
        assert work.fitting_width(tight, cpu) == width
        (found,) = work.perform(tight, cpu, lambda *_: None)
        np.testing.assert_allclose(found.results[0][0], wanted.results[0][0], rtol=1e-12)


def command(*arguments, **environment):
    line = [sys.executable, "-m", "fhnjax", "devices", *arguments]
    return subprocess.run(
        line, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.skipif(sys.platform != "linux", reason="the advice is for Linux")
def test_the_list_of_devices_says_what_hides_a_gpu_and_what_to_install():
    text = command(JAX_PLATFORMS="cpu", JAX_NUM_CPU_DEVICES="2", CUDA_VISIBLE_DEVICES="")
    assert all(
        x in text for x in ("cpu:0", "cpu:1", "no GPU", "JAX_PLATFORMS is 'cpu'", "CUDA_VISIBLE_DEVICES")
    )
    assert f"pip install 'jax[cuda13]=={jax.__version__}'" in text


def test_the_list_names_a_gpu_and_its_memory(with_a_gpu, capsys):
    with pytest.raises(SystemExit):
        main(["devices"])
    assert re.search(r"gpu:0 +Stand-in, of which JAX may use 16.0 GiB", text := capsys.readouterr().out)
    assert "pip" not in text


@slow
def test_simulated_devices_agree_with_the_cpu():
    text = command("--test", JAX_NUM_CPU_DEVICES="3")
    assert (
        len(re.findall(r"cpu:[12] .* s .*×  0.0e\+00, agrees", text)) == 8 and "Every device agrees" in text
    )


def test_a_device_that_differs_or_fails_is_named(monkeypatch, capsys):
    def solved(model, axes, *, device, **settings):
        if device == "gpu:2":
            raise RuntimeError("No kernel image.\nMore.")
        shift = {"gpu:1": 1e-7, "gpu:3": np.nan}.get(device, 0.0)
        return types.SimpleNamespace(sync_error=types.SimpleNamespace(values=np.ones(3) + shift))

    monkeypatch.setattr(fhn, "sweep", solved)
    assert device_check.compare_with_cpu(["cpu:0", "gpu:0"])
    assert not device_check.compare_with_cpu(["cpu:0", *(f"gpu:{k}" for k in range(4))])
    text = capsys.readouterr().out
    assert "FAILED: RuntimeError: No kernel image." in text and "Do not trust gpu:1, gpu:2, gpu:3." in text
