site_name: asktell
site_description: Real-parameter optimisers that any black box can drive through ask() and tell()
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false  # nothing is fetched from outside
  navigation_depth: 2

extra_css: [site.css]
hooks: [scripts/site_examples.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_unknown_params: false, warnings: false}

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: {noclasses: true}
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Drive a simulator:
      - simulators/problem.md
      - simulators/command-line.md
      - simulators/run.md
      - simulators/fitting.md
      - simulators/studies.md
      - simulators/report.md
      - simulators/serve.md
      - simulators/pipe.md
      - simulators/parallel.md
      - simulators/integrations.md
      - simulators/choosing.md
  - Blend models:
      - ensembles/weights.md
      - ensembles/metrics.md
      - ensembles/estimators.md
      - ensembles/files.md
  - Reproduce the papers:
      - papers/index.md
      - papers/ensemble-study.md
      - papers/cixl2.md
      - papers/g3-pcx.md
      - papers/sa-sbx.md
      - papers/de-edm.md
      - papers/cec-winners.md
      - papers/dsbx.md
  - Reference:
      - reference/contract.md
      - reference/algorithms/auto.md
      - reference/algorithms/auto-objectives.md
      - reference/algorithms/cma-es.md
      - reference/algorithms/differential-evolution.md
      - reference/algorithms/genetic-algorithms.md
      - reference/algorithms/steady-state.md
      - reference/algorithms/self-adaptive-es.md
      - reference/algorithms/bfgs.md
      - reference/algorithms/multi-objective.md
      - reference/own-algorithm.md
      - reference/operators.md
      - reference/problems.md
      - reference/statistics.md
  - API:
      - reference/api/spaces.md
      - reference/api/optimizer.md
      - reference/api/algorithms.md
      - reference/api/driving.md
      - reference/api/ensemble.md
      - reference/api/integrations.md
      - reference/api/strategy.md
      - reference/api/experiments.md
  - Measurements:
      - measurements/cutest.md
      - measurements/small-budgets.md
      - measurements/many-variables.md
      - measurements/continuity.md
      - measurements/fitting.md
      - measurements/bbob.md
      - measurements/rules.md
      - measurements/algorithms.md
      - measurements/classic-algorithms.md
      - measurements/multi-objective.md
      - measurements/workers.md
      - measurements/running.md
      - measurements/studies.md
      - measurements/serve.md
      - measurements/ensembles.md
      - measurements/ensemble-study.md
      - measurements/cixl2.md
      - measurements/g3-pcx.md
      - measurements/sa-sbx.md
      - measurements/de-edm.md
      - measurements/cec-winners.md
      - measurements/dsbx.md
  - Contribute:
      - development.md
