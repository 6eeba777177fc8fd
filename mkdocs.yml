# The manual as a site: `make docs`. It loads nothing from other hosts.
site_name: rps-ibm
site_description: Exact, fast simulation and theory of rock–paper–scissors competition
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
extra_css: [site.css]
extra_javascript: [site.js]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}

plugins:
  - search:
      # Also split at the signs of code, so that `wavelength` finds `analysis.wavelength(run)`.
      separator: '[\s\-–,:=\[\]()"/]+|\.(?!\d)'

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Start:
      - Overview: index.md
      - installing.md
      - tutorial.md
  - How to:
      - reactions.md
      - gallery.md
      - spaces.md
      - tiles.md
      - sweeps.md
      - analysis.md
      - measurements.md
      - forecast.md
      - theory.md
      - continuum.md
      - coexistence.md
      - structural.md
      - loops.md
  - Reference:
      - model.md
      - cli.md
      - python.md
      - input-files.md
      - files.md
      - glossary.md
      - architecture.md
  - Evidence:
      - validation.md
      - claims.md
      - performance.md
