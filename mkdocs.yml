site_name: fuzzyinv-pyomo
site_description: Pyomo models for the inventory of perishable goods with fuzzy parameters
exclude_docs: |
  site/*.py
  __pycache__/
hooks:
  - docs/site/outside_pages.py
  - docs/site/equations.py
watch: [README.md, CONTRIBUTING.md, fuzzyinv_pyomo]
extra_css: [site/style.css]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    primary: teal

nav:
  - Home: index.md
  - Ordering for a shop:
      - Tutorial: tutorial.md
      - This morning's orders: morning.md
      - Standing lots: ordering.md
      - Fitting: fitting.md
  - Modelling:
      - Guide: guide.md
      - Models: models.md
      - Write your own model: own_model.md
      - Editing a model: editing.md
      - Studies: studies.md
      - From a model to a paper: paper.md
      - Errata: errata.md
  - Reference:
      - API overview: api.md
      - API in detail: reference.md
      - Files: files.md
      - Solvers and checks: solvers.md
      - Installing solvers: installing_solvers.md
      - Sample data: sample_data.md
      - Benchmarks: benchmarks.md
  - Inside:
      - Algorithms: algorithms.md
      - Architecture: architecture.md
      - Contributing: contributing.md
      - Running the benchmarks: running_benchmarks.md
not_in_nav: |
  /source/

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_symbol_type_heading: true
            separate_signature: true
            line_length: 90
            merge_init_into_class: true
            members: false
            docstring_section_style: list
            docstring_options:
              # An item's parameters are keywords that no signature lists.
              warn_unknown_params: false
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false
