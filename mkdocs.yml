site_name: qmcbench
site_description: Quasi-Monte Carlo sampling in Bayesian networks
site_dir: build/site
use_directory_urls: false
hooks: [docs/site/hooks.py]
exclude_docs: site/hooks.py
extra_css: [site/style.css]
watch: [README.md, results]

theme:
  name: material
  font: false  # so that the site fetches nothing from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            show_bases: false
            show_overloads: false
            show_signature_annotations: false
            heading_level: 3
            filters: ["!^_"]

markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
not_in_nav: |
  results/*/README.md

nav:
  - Home: index.md
  - Tutorials:
      - Why even points beat random ones: tutorials/even-points.md
      - Compare your own sequence: tutorials/own-sequence.md
      - From your network to answers: tutorials/own-network.md
  - Using it:
      - commands.md
      - questions.md
      - choosing.md
      - configs.md
      - integrals.md
      - extending.md
      - cluster.md
  - How it works:
      - methods.md
      - exact.md
      - trust.md
      - performance.md
  - Evidence:
      - results/README.md
      - reproduction.md
      - benchmarks.md
      - accuracy.md
  - Reference:
      - python.md
      - files.md
      - results.md
      - networks/README.md
      - glossary.md
  - Developing:
      - contributing.md
      - architecture.md
