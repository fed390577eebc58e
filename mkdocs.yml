site_name: ballot-monitor
theme: readthedocs
extra_css: [tables.css]
use_directory_urls: false
strict: true
nav:
  - Start: index.md
  - Walk-throughs:
      - first-poll.md
      - night.md
      - audit.md
      - arena.md
  - Reference:
      - designs.md
      - pollsters.md
      - page.md
      - invitations.md
      - commands.md
      - files.md
      - tables.md
      - ballots.md
      - certificates.md
      - library.md
      - api.md
      - service.md
      - kafka.md
      - intake.md
      - deploy.md
      - runbook.md
      - backups.md
      - limits.md
      - glossary.md
  - The method:
      - method.md
      - runoff.md
      - figures.md
      - paper.md
      - bounds.md
      - experiments.md
  - The project:
      - architecture.md
validation:
  omitted_files: warn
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
