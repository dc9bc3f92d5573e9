site_name: fundsieve
use_directory_urls: false  # so that site/index.html works without a server
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/hooks.py]
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Overview: index.md
  - walk-through.md
  - usage.md
  - Data: [data.md, factors.md, side-tables.md, currencies.md, doubts.md]
  - Universe: [universe.md, screens.md]
  - Evidence: [choosing.md, methods.md, sieve.md, decoy.md, rivals.md, replication.md]
  - Portfolio and dealing: [portfolios.md, dealing.md]
  - Results: [report.md, orders.md, paper.md, saved-runs.md, sweeps.md]
  - Reference: [reference.md, performance.md, limits.md, upgrading.md, development.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
