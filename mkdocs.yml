# `./run mkdocs serve` shows the manual, and `./run mkdocs build` writes it to site/.
site_name: wmrepro
site_description: Gaussian Whittle–Matérn fields on road and river networks
strict: true
use_directory_urls: false
watch: [README.md, CONTRIBUTING.md, wmrepro]
hooks: [manual/pages.py, manual/mathematics.py, manual/reference.py]

theme:
  name: material
  font: false
  palette: {primary: teal, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight, toc.follow]
extra_css: [docs/site.css]

plugins:
  - search
  # manual/reference.py writes each entry's heading and signature, and this renders its docstring.
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {returns_multiple_items: false, returns_named_value: false, warnings: false}
            docstring_section_style: list
            extensions: ["manual/reference.py:WithoutTypes"]
            members: false
            show_bases: false
            show_root_toc_entry: false
            show_source: false

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  nav: {omitted_files: warn}
  links: {anchors: warn, absolute_links: warn, unrecognized_links: warn}
not_in_nav: paper_tables/*

nav:
  - Home: README.md
  - Examples:
      - docs/tutorial.md
      - docs/middle-fork.md
      - docs/time-series.md
      - docs/crashes.md
      - docs/paper.md
  - Models:
      - docs/which-model.md
      - docs/models.md
      - docs/rivers.md
      - docs/repeated.md
      - docs/counts.md
      - docs/spans.md
      - docs/events.md
      - docs/fitting.md
      - docs/results.md
  - Scoreboard: docs/scoreboard.md
  - Reference:
      - docs/networks.md
      - docs/measurements.md
      - docs/formulas.md
      - docs/maps.md
      - docs/saving.md
      - docs/cli.md
      - docs/peers.md
  - API:
      - docs/api.md
      - docs/api-graphs-and-data.md
      - docs/api-fits.md
      - docs/api-fields.md
      - docs/api-plots.md
      - docs/api-errors-and-warnings.md
  - The paper:
      - docs/reproducing.md
      - Figures: figures/README.md
      - Ledger of claims: paper_tables/claims.md
      - docs/errata.md
      - docs/theorem4.md
      - docs/table1.md
      - docs/data.md
      - docs/studies.md
      - docs/verification.md
      - docs/conformance.md
  - Internals:
      - docs/method.md
      - docs/search.md
      - docs/performance.md
      - docs/architecture.md
      - CONTRIBUTING.md
