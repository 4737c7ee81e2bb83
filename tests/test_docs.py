"""The examples in the README, in docs/ and in docstrings work as written, and the manual is complete."""

import doctest
import importlib
import inspect
import re
import textwrap
from pathlib import Path
from typing import NamedTuple

import jax
import matplotlib
import matplotlib.pyplot as plt
import pytest

import fhnjax as fhn
from tests.support import ROOT

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# Files that the examples take the reader to have.
READERS_FILES = {
    "edges.csv": "source,target,weight,type\nA,B,2,electrical\nB,C,1,chemical\n",
}


class Block(NamedTuple):
    lines_before: int
    text: str


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return [
        Block(text.count("\n", 0, match.start(3)), textwrap.dedent(match[3]))
        for match in FENCE.finditer(text)
        if match[2] == language
    ]


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def python_pages():
    slow = [pytest.param(page, marks=pytest.mark.slow) for page in PAGES if blocks(page, "python")]
    return [README, *slow]


def experiments():
    return [
        pytest.param(block.text, id=f"{name_of(page)}:{block.lines_before}")
        for page in [*ROOT.glob("README.md"), *PAGES]
        for block in blocks(page, "toml")
        if all(re.search(rf"^\[{table}\]", block.text, re.MULTILINE) for table in ("neuron", "time"))
    ]


def sources_with_examples():
    found = [path for path in sorted((ROOT / "fhnjax").rglob("*.py")) if b">>> " in path.read_bytes()]
    # A search compiles its gradients.
    return [pytest.param(path, marks=[pytest.mark.slow] * (path.name == "questions.py")) for path in found]


@pytest.fixture(autouse=True)
def readers_folder(tmp_path, monkeypatch):
    """A folder to work in. The global settings that an example changes are put back."""
    monkeypatch.chdir(tmp_path)
    for name, text in READERS_FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    for name in filter(str.isupper, dir(fhn.limits)):
        monkeypatch.setattr(fhn.limits, name, getattr(fhn.limits, name))
    matplotlib.use("agg")
    x64 = jax.config.jax_enable_x64
    yield
    jax.config.update("jax_enable_x64", x64)
    plt.close("all")


@pytest.mark.parametrize("page", python_pages(), ids=name_of)
def test_python_blocks_run(page):
    found = blocks(page, "python")
    assert found
    namespace = {"__name__": "__main__"}
    for block in found:
        # The padding gives a traceback the page's own line numbers.
        exec(compile("\n" * block.lines_before + block.text, str(page), "exec"), namespace)


@pytest.mark.parametrize("text", experiments())
def test_experiment_loads(text):
    Path("x.toml").write_text(text, encoding="utf-8")
    # Dotted paths are resolved only when the grid is made.
    assert fhn.load_experiment("x.toml").grid().size


@pytest.mark.parametrize("source", sources_with_examples(), ids=name_of)
@pytest.mark.filterwarnings("error::fhnjax.FhnjaxWarning")
def test_docstring_examples(source):
    name = name_of(source).removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    outcome = doctest.testmod(importlib.import_module(name), verbose=False)
    assert outcome.attempted
    assert not outcome.failed


def test_every_page_is_in_the_navigation():
    listed = re.findall(
        r"^ +- (?:[^:\n]+: )?(\S+\.md)$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE
    )
    assert {page.relative_to(ROOT / "docs").as_posix() for page in PAGES} - set(listed) == set()


def test_the_api_page_lists_exactly_the_public_names():
    listed = re.findall(r"^::: fhnjax\.(\w+)$", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(fhn.__all__)


def public_calls(module=fhn, prefix="fhnjax"):
    for name in getattr(module, "__all__", ()):
        if inspect.ismodule(found := getattr(module, name)):
            yield from public_calls(found, f"{prefix}.{name}")
        elif callable(found):
            yield f"{prefix}.{name}", found


def test_every_public_call_explains_each_argument():
    unexplained = []
    for name, call in public_calls():
        signature = inspect.signature(call.__init__ if isinstance(call, type) else call)
        arguments = {x for x in signature.parameters if not x.startswith("_")}
        entries = re.findall(r"^\s+([\w*, ]+): ", call.__doc__ or "", re.MULTILINE)
        explained = {word.strip("* ") for entry in entries for word in entry.split(",")}
        unexplained += [f"{name}({x})" for x in arguments - explained - {"self", "args", "kwargs", "kwds"}]
    assert not unexplained
