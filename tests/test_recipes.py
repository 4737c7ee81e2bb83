"""Every shell recipe in the README and the manual, run as written by a shell in a folder of its own."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import xarray

import fhnjax as fhn
from tests.support import ROOT, sweep
from tests.test_docs import PAGES, README, blocks, name_of

# The commands that cannot run in a test, and why. Any other is run, so a new recipe is tested unasked.
NOT_RUN = {
    "make test": "runs the test suite itself",
    'pip install "git+$URL"': "needs a package index; .ci/test-wheel installs from a git URL",
    "pip install -e '.[notebooks]'": "needs a package index; .ci/run installs this extra",
    "jupyter lab notebooks": "serves a browser until it is stopped; .ci/run executes the notebooks",
    "pip install 'fhnjax[cuda13]'": "needs a package index and a GPU",
    "fhnjax devices --test": "takes half a minute; tests/test_devices.py runs it",
    "fhnjax sweep x.toml --device gpu": "needs a GPU",
    'for gpu in 0 1 2 3; do CUDA_VISIBLE_DEVICES=$gpu dask worker "$SCHEDULER" --nthreads 1 & done': (
        "needs four GPUs"
    ),
}
EXPERIMENT = """
neuron = { form = "classic", current = 0.5 }
network.kind = "pair"
time = { end = 20, dt = 0.05, save_every = 0.5 }
[sweep]
measures = ["sync_error", "rate"]
axes = { "neuron.a" = [0.6, 0.7], "coupling.strength" = [0, 0.1] }
"""
NUMBER = re.compile(r"\d+(?:\.\d+)?")


def a_sweep():
    sweep(fhn.load_experiment("x.toml"), out="x.zarr")


def a_shorter_run():
    fhn.run(fhn.load_experiment("x.toml"), end=10, out="x.zarr")


def spatial_results():
    def model(dimensions):
        space = fhn.Space(2.0, dimensions=dimensions, cells=3, degree=2)
        return fhn.Model(fhn.Classic(current=0.5), coupling=fhn.Boundary(1.0), space=space)

    fhn.run(model(3), end=20, save_every=5, out="run.zarr")
    sweep(model(1), {"coupling.strength": [0.5, 1]}, end=20, save_every=5, out="x.zarr")


def an_installed_checkout():
    """make finds this environment as .venv, with nothing left to install."""
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, name)
    Path(".venv/bin").mkdir(parents=True)
    for name in ("python", "fhnjax"):
        Path(".venv/bin", name).symlink_to(Path(sysconfig.get_path("scripts"), name))
    Path(".venv/.installed").touch()


def a_free_port():
    """Work must never go to somebody else's scheduler."""
    pytest.importorskip("distributed")
    try:
        socket.create_server(("127.0.0.1", 8786)).close()
    except OSError:
        pytest.skip("the recipe's port 8786 is taken")


# What a recipe takes the reader to have besides x.toml and sweeps/, by the start of its first command.
PREPARATIONS = {
    "make demo": an_installed_checkout,
    "dask scheduler": a_free_port,
    "fhnjax export x.zarr": a_sweep,
    "fhnjax plot x.zarr": a_sweep,
    "fhnjax plot run.zarr": spatial_results,
    "fhnjax run x.toml --out x.zarr --continue-from": a_shorter_run,
}


def recipes():
    """The name, the commands, and the output that is shown, of each block."""
    for page in (README, *PAGES):
        for language in ("sh", "bash", "shell", "console"):
            for block in blocks(page, language):
                commands, shown = block.text.splitlines(), []
                if language == "console":
                    shown = [line for line in commands if not line.startswith("$ ")]
                    commands = [line.removeprefix("$ ") for line in commands if line.startswith("$ ")]
                bare = [re.sub(r"\s+# .*", "", line) for line in commands]
                yield f"{name_of(page)}:{block.lines_before}", bare, shown


def runnable():
    for name, commands, shown in recipes():
        left = [line for line in commands if line not in NOT_RUN]
        reasons = "; ".join(f"{line} {NOT_RUN[line]}" for line in commands if line in NOT_RUN)
        yield pytest.param(left, shown, id=name, marks=pytest.mark.skipif(not left, reason=reasons))


def run_in_a_shell(commands, log):
    """The output. Jobs that the commands leave in the background are ended."""
    environment = os.environ | {
        "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
        "PYTHONPATH": str(ROOT),
        "PYTHONUNBUFFERED": "1",
        "XDG_CACHE_HOME": str(log.parent / "cache"),
    }
    # CI sets these for its own make.
    for name in ("VENV", "MAKEFLAGS"):
        environment.pop(name, None)
    with log.open("w") as output:
        script = ["bash", "-e", "-o", "pipefail", "-c", "\n".join(commands)]
        shell = subprocess.Popen(script, env=environment, stdout=output, stderr=output, process_group=0)
    try:
        status = shell.wait(900)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    text = log.read_text("utf-8")
    # A shell goes on after a failure before &&.
    assert status == 0 and not re.search("^error: ", text, re.MULTILINE), text
    return text


def assert_shown(line, output):
    """The words must be the same, and the numbers nearly."""
    found = re.search(f"({NUMBER.pattern})".join(map(re.escape, NUMBER.split(line))), output)
    assert found, f"{line!r} is not in:\n{output}"
    assert list(map(float, found.groups())) == pytest.approx(list(map(float, NUMBER.findall(line))), rel=1e-4)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize(("commands", "shown"), list(runnable()))
def test_a_recipe_runs_as_written(commands, shown, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sweeps", tmp_path / "work" / "sweeps")
    monkeypatch.chdir(tmp_path / "work")
    Path("x.toml").write_text(EXPERIMENT)
    for start, prepare in PREPARATIONS.items():
        if commands[0].startswith(start):
            prepare()

    output = run_in_a_shell(commands, tmp_path / "log")
    for line in shown:
        assert_shown(line, output)
    written = re.findall(r"^Wrote (\S+?)\.?(?: |$)", output, re.MULTILINE)
    assert len(written) >= sum(line.startswith(("fhnjax ", "make demo")) for line in commands), output
    assert all(map(os.path.exists, written))
    if "--scheduler" in commands[-1]:
        xarray.testing.assert_allclose(fhn.open_result("x.zarr"), sweep(fhn.load_experiment("x.toml")))


def test_each_exception_and_preparation_belongs_to_a_recipe():
    found = [commands for _, commands, _ in recipes()]
    assert set(NOT_RUN) <= {line for commands in found for line in commands}
    for start in PREPARATIONS:
        assert any(commands[0].startswith(start) for commands in found), start
