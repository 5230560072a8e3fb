site_name: vglm_sandwich
site_description: Sandwich standard errors for vector regression
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [scripts/render_formulas.py]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            extensions: [scripts/parameter_tables.py]
            filters: ["!^_"]
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            heading_level: 3
nav:
  - Tutorial: index.md
  - Installing: installing.md
  - How to:
      - Choose a route: routes.md
      - Come from geepack, statsmodels or Stata: coming-from.md
      - Fit a VGAM model in R: from-r.md
      - Use a saved fit: saved-fits.md
      - Fit without R: native.md
      - Fit long tables: long-tables.md
      - Estimate dependence: dependence.md
      - Choose a covariance and a test: covariance.md
      - Use surveys and several fits: designs.md
      - Report results: reporting.md
  - Reference:
      - interface.md
      - formulas.md
      - files.md
      - command.md
      - method.md
      - limits.md
      - conformance.md
      - simulations.md
      - benchmarks.md
      - architecture.md
