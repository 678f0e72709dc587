site_name: tailwatch
site_description: End-of-day market risk, backtested and kept for audit
strict: true
# Links name their files, so the site also works when it is opened from a folder.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The theme would otherwise fetch its fonts from the internet.
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub makes, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            heading_level: 2
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            members_order: source
            filters: ["!^_"]

nav:
  - Start:
      - index.md
      - Tutorial: tutorial.md
      - Tutorial en español: tutorial.es.md
      - glossary.md
      - upgrading.md
      - upgrading-from-0.1.md
  - How-to guides:
      - Measure risk:
          - how-to/portfolios.md
          - how-to/instruments.md
          - how-to/stress.md
          - how-to/horizons.md
          - how-to/changes.md
          - how-to/own-pnl.md
          - how-to/report.md
      - Manage the prices:
          - how-to/own-files.md
          - how-to/sources.md
          - how-to/data-quality.md
          - how-to/drivers.md
      - Operate the daily run:
          - how-to/operation.md
          - how-to/alerts.md
          - how-to/network.md
      - Audit and analyse:
          - how-to/audit.md
          - how-to/bi.md
          - how-to/notebook.md
  - Reference:
      - What you type:
          - reference/commands.md
          - reference/configuration.md
          - reference/api.md
      - Prices:
          - reference/files.md
          - reference/sources.md
          - reference/calendars.md
          - reference/quality-checks.md
      - Positions:
          - reference/portfolios.md
          - reference/instruments.md
      - Results:
          - reference/report.md
          - reference/views.md
          - reference/data-dictionary.md
          - reference/live-forecasts.md
      - Speed:
          - reference/performance.md
  - Methods:
      - methods/models.md
      - methods/official.md
      - methods/pooled.md
      - methods/location-scale.md
      - methods/quantile.md
      - methods/joint-models.md
      - methods/backtests.md
      - methods/studies.md
      - methods/published-figures.md
      - methods/bibliography.md
  - architecture.md
