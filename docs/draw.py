"""Draw the manual's pictures, and write the gallery's page from the studies' opening comments.

python docs/draw.py [PAGE.md | STUDY ...]

A picture that follows a Python block on a page is the figure that the block leaves. The pictures of the
gallery come from the examples' own commands, which run in build/pictures. Put the data that some of them need
there.
"""

import contextlib
import io
import re
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from fhnjax.cli.init import examples

DOCS = Path(__file__).parent.resolve()
WORK = DOCS.parent / "build" / "pictures"
BLOCK = re.compile(
    r"^```python\n(.*?)^```\n(?:\n!\[[^\]]*\]\((images/\S+\.png)\))?", re.MULTILINE | re.DOTALL
)
STUDIES = {name: path for name, path in examples().items() if path.parent.name == "studies"}
TOPICS = {
    "Chimeras and waves": "chimera coherence-resonance-chimera torus-chimera solitary-states spiral-wave",
    "Layers": "multiplex-chimera relay-synchronization layer-regularity switching-links memristive-waves",
    "Noise and resonance": "coherence-resonance diversity-resonance vibrational-resonance mean-field",
    "Delays and rare events": "master-stability spread-of-delays extreme-events",
    "Brain networks": "functional-connectivity seizures hemispheres brain-control",
}
STRIP = ("torus-chimera", "coherence-resonance-chimera", "master-stability", "spiral-wave")
HEIGHT = 440
OPENING = """# Gallery

Each study below is one short experiment file. `fhnjax init NAME` writes the file, and the command in its
first line draws the picture, in under two minutes on two cores. `fhnjax init --list` names them all.

These are studies *after* the cited papers: they show each paper's kind of effect and figure, and do not
repeat its figures exactly. **Checked** lists what was compared with the paper's abstract or with other
people's public code for it. **Chosen** lists our own choices, so do not cite those as the paper's.
`tests/test_studies.py` asserts each effect.

Lévy noise, couplings of three neurons, weights that jump at spikes and phase responses are not supported, so
studies that need them are missing here.
"""


def save(picture: Image.Image, name: str) -> None:
    """A palette makes a plot about a third of the size."""
    (DOCS / name).parent.mkdir(exist_ok=True)
    picture.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT).save(DOCS / name, optimize=True)


def draw_page(page: Path) -> None:
    blocks, names = BLOCK.findall(page.read_text("utf-8")), {"__name__": "__main__"}
    last = max((k for k, (_, picture) in enumerate(blocks) if picture), default=-1)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code, picture in blocks[: last + 1]:
            exec(code, names)
            if picture:
                plt.gcf().savefig(drawn := io.BytesIO(), dpi=90)
                save(Image.open(drawn), picture)
            plt.close("all")


def example_picture(name: str) -> Image.Image:
    """The command runs only if the file has changed since it last did."""
    text, file = examples()[name].read_text("utf-8"), WORK / f"{name}.toml"
    command = text.splitlines()[0].split()[2:]
    picture = WORK / (f"{name}-fit.png" if command[0] == "fit" else f"{name}.png")
    if not (picture.exists() and file.exists() and file.read_text("utf-8") == text):
        picture.unlink(missing_ok=True)
        file.write_text(text, "utf-8")
        subprocess.run([sys.executable, "-m", "fhnjax", *command, "--overwrite"], cwd=WORK, check=True)
    whole = Image.open(picture).convert("RGB")
    return whole.resize((round(whole.width * HEIGHT / whole.height), HEIGHT), Image.Resampling.LANCZOS)


def study_section(name: str) -> str:
    comment = re.split(r"\n#?\n", STUDIES[name].read_text("utf-8"))[0].replace("\n#   ", " ")
    command, title, source, *paragraphs = (line.removeprefix("# ") for line in comment.splitlines())
    shows, *facts = (re.sub(r"^(\w+): ", r"- **\1:** ", x) for x in paragraphs)
    wrapped = [textwrap.fill(x, 120, subsequent_indent="  ", break_on_hyphens=False) for x in facts]
    return (
        f"### {title.removesuffix('.')}\n\n{textwrap.fill(shows, 120)}\n\n"
        f"![{title.removesuffix('.')}](images/gallery/{name}.png)\n\n"
        f"`fhnjax init {name} && {command}`\n\n"
        + "\n".join([source.replace("After: ", "- **After:** "), *wrapped, ""])
    )


def gallery_page() -> str:
    sections = [OPENING]
    for topic, names in TOPICS.items():
        sections += [f"## {topic}\n", *map(study_section, names.split())]
    return "\n".join(sections)


def main(wanted: list[str]) -> None:
    plt.switch_backend("agg")
    WORK.mkdir(parents=True, exist_ok=True)
    for name in wanted or [*STUDIES, "control", *(page.name for page in DOCS.glob("*.md"))]:
        if name.endswith(".md"):
            draw_page(DOCS / name)
        else:
            save(example_picture(name), f"images/{'gallery/' * (name in STUDIES)}{name}.png")
    if not wanted or set(wanted) & set(STRIP):
        pictures = list(map(example_picture, STRIP))
        strip = Image.new("RGB", (sum(each.width for each in pictures), HEIGHT))
        for k, each in enumerate(pictures):
            strip.paste(each, (sum(x.width for x in pictures[:k]), 0))
        save(strip, "images/strip.png")
    (DOCS / "gallery.md").write_text(gallery_page(), "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
