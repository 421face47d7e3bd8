site_name: DBAFS
site_description: How far the nearest available dockless bike will be
site_dir: build/site
use_directory_urls: false # so that the site also opens from a folder
exclude_docs: hooks/
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Using it:
      - getting-started.md
      - forecast-page.md
      - your-data.md
      - live-data.md
      - housekeeping.md
      - streets.md
      - operators.md
      - api.md
      - deployment.md
  - Methods:
      - assembly.md
      - history.md
      - clusters.md
      - forecasting.md
      - own-method.md
      - thesis-method.md
      - accuracy.md
      - demand.md
      - periodicity.md
      - regimes.md
      - glossary.md
  - Reference:
      - command-line.md
      - reference/commands.md
      - reference/settings.md
      - Python:
          - Overview: python.md
          - reference/workspace.md
          - reference/data.md
          - reference/streets.md
          - reference/clusters.md
          - reference/forecasting.md
          - reference/evaluation.md
          - reference/planning.md
          - reference/demand.md
          - reference/periodicity.md
          - reference/regimes.md
  - Developing:
      - contributing.md
      - architecture.md
      - reference-data.md
      - benchmarks.md

theme:
  name: material
  font: false # no request leaves the site
  logo: assets/icon.svg
  favicon: assets/icon.svg
  palette:
    primary: white
    accent: teal
  features: [navigation.sections, navigation.footer, content.code.copy]

hooks:
  - docs/hooks/repository.py
  - docs/hooks/python_reference.py
  - docs/hooks/shell_reference.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_if_no_docstring: true
            show_attribute_values: false
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            line_length: 80

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as GitHub does
