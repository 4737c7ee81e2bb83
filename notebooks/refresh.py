"""Execute notebooks in place, and keep only the outputs that are worth committing.

python notebooks/refresh.py notebooks/01-first-phase-diagram.ipynb
"""

import base64
import io
import re
import sys

import nbformat
from nbclient import NotebookClient
from PIL import Image

# A warning begins with the kernel's temporary file, and ends with an echo of the line that caused it.
WARNING = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def last_state(text: str) -> str:
    """What a terminal would show once the progress bars have finished."""
    lines = [line.rstrip("\r").rpartition("\r")[2].rstrip() for line in text.split("\n")]
    return WARNING.sub(r"\1", "\n".join(lines))


def with_palette(png: str) -> str:
    """A palette makes a plot about a third of the size."""
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def tidy(notebook: nbformat.NotebookNode) -> None:
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        cell.metadata = {}
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                output.text = last_state(output.text)
            elif "data" in output:
                # xarray's HTML is large, and needs styles that most viewers strip. Its text stays.
                output.data.pop("text/html", None)
                if "image/png" in output.data:
                    output.data["image/png"] = with_palette(output.data["image/png"])


if __name__ == "__main__":
    for path in sys.argv[1:]:
        notebook = nbformat.read(path, as_version=4)
        NotebookClient(notebook, coalesce_streams=True).execute()
        tidy(notebook)
        nbformat.write(notebook, path)
