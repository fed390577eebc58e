site_name: ballot-monitor
theme: readthedocs
use_directory_urls: false
strict: true
validation:
  anchors: warn
  links:
    not_found: info # Some lead out of docs/. tests/test_docs.py checks them all.
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 3
            inherited_members: [update]
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
            filters: ["!^_", "!^STORED$"]
