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
  - start.md
  - month.md
  - data.md
  - choosing.md
  - portfolios.md
  - results.md
  - own-methods.md
  - limits.md
  - "Reference: data": [reference/files.md, reference/other-files.md, reference/doubts.md, reference/universe.md]
  - "Reference: methods": [reference/outlook.md, reference/sieve.md, reference/methods.md, reference/calibration.md]
  - "Reference: results": [reference/dealing.md, reference/figures.md, reference/outputs.md]
  - "Reference: evidence": [reference/evidence.md, reference/replication.md, reference/performance.md]
  - "Reference: software": [reference/api.md, reference/operation.md, reference/upgrading.md, reference/development.md]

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
