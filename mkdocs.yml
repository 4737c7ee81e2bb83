site_name: fhnjax
site_description: Synchronization in FitzHugh-Nagumo networks, in JAX

theme:
  name: readthedocs
  highlightjs: false # The code is coloured at build time.

nav:
  - Start: index.md
  - notebooks.md
  - Describing a model:
      - models.md
      - layers.md
      - expressions.md
      - experiment-file.md
      - files.md
      - control.md
      - space.md
      - other-tools.md
  - Running it:
      - solvers.md
      - measures.md
      - regimes.md
      - sweeps.md
      - checks.md
      - refinement.md
      - scans.md
      - resuming.md
      - clusters.md
      - devices.md
  - Using the results:
      - results.md
      - plots.md
      - export.md
  - Asking questions:
      - stability.md
      - thresholds.md
      - fits.md
      - optimal-control.md
      - estimates.md
      - gradients.md
  - The five papers:
      - papers.md
      - theory.md
  - Reference:
      - performance.md
      - limits.md
      - api.md
      - architecture.md

validation:
  nav:
    omitted_files: warn
    not_found: warn
  links:
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: # One entry may describe several arguments, as in "x, y: ...".
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            extensions: [.ci/api_page.py]
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
