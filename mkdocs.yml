site_name: fhnjax
site_description: Synchronization in FitzHugh-Nagumo networks, in JAX

theme:
  name: material
  font: false # The site needs no other host.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]
  palette:
    primary: blue grey

extra_css: [style.css]
exclude_docs: "*.py"
hooks: [.ci/site_hooks.py]

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - gallery.md
  - How to:
      - files.md
      - layers.md
      - expressions.md
      - control.md
      - space.md
      - sweeps.md
      - resuming.md
      - plots.md
      - thresholds.md
      - fits.md
      - optimal-control.md
      - estimates.md
      - gradients.md
      - devices.md
      - clusters.md
      - other-tools.md
  - Notebooks:
      - Overview: notebooks.md
      - notebooks/01-first-phase-diagram.md
      - notebooks/02-delays-and-noise.md
      - notebooks/03-thresholds-and-stability.md
      - notebooks/04-fitting-couplings.md
      - notebooks/05-estimating-parameters.md
      - notebooks/06-control-and-lag-synchrony.md
      - notebooks/07-hierarchies.md
      - notebooks/08-spatial-neurons.md
      - notebooks/09-multiplex-chimeras.md
      - notebooks/10-fitting-a-brain-network.md
      - notebooks/11-optimal-control.md
  - Explanations:
      - regimes.md
      - stability.md
      - solvers.md
      - checks.md
      - papers.md
      - theory.md
      - performance.md
      - architecture.md
  - Reference:
      - experiment-file.md
      - models.md
      - measures.md
      - results.md
      - limits.md
      - api.md

validation:
  nav:
    omitted_files: warn
    not_found: warn
  links:
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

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
