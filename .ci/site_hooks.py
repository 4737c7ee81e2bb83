"""MkDocs hooks that make the notebooks pages, and turn formulas into MathML, which needs no script."""

import html
import logging
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    for path in sorted(Path(config.config_file_path).parent.glob("notebooks/*.ipynb")):
        text, resources = MarkdownExporter().from_filename(str(path), {"output_files_dir": path.stem})
        # In a checkout, a notebook's links lead into the folder docs.
        contents = {f"{path.stem}.md": text.replace("](../docs/", "](../"), **resources["outputs"]}
        for name, content in contents.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def on_page_content(page_html: str, **details: Any) -> str:
    def as_mathml(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        mathml = convert(html.unescape(found[2]), display=display).replace(r"\_", "_")
        if "\\" in mathml:
            logging.getLogger("mkdocs").warning("A command is left as text in the formula %s", found[2])
        return mathml

    return FORMULA.sub(as_mathml, page_html)
