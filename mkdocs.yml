site_name: eedsim
site_dir: build/site
strict: true
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions: [tables, pymdownx.superfences]
hooks: [docs/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            allow_inspection: false  # it would import the kernels of other instruction sets
            docstring_options: { warnings: false }
            filters: ["!^_"]
            merge_init_into_class: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - The command line: command-line.md
      - Upgrading from 0.2: upgrading.md
  - Load data:
      - Tables of units, loads and wind: input-formats.md
      - Time stamps: times.md
      - MATPOWER and PSS/E files: networks.md
      - pandas, pandapower, PyPSA and pymoo: other-tools.md
      - Bundled cases: cases.md
  - Dispatch one period:
      - Economic dispatch, SCED and OPF: models.md
      - Pareto fronts: solve.md
      - Lower bounds and gaps: proofs.md
      - N-1 security: outages.md
      - Power flow, PTDF and LODF: power-flow.md
  - Schedule days or years:
      - Ramps, wind and storage: schedules.md
      - Unit commitment: commitment.md
      - Production cost of a year: rolling.md
  - Add to the model:
      - Reserves, links, areas and limits: planning.md
      - Combined heat and power (CHP): heat.md
      - Hydrothermal scheduling: hydro.md
      - Costs of wind and sun: wind-costs.md
      - Taps and shunts: taps.md
      - Your own constraints: constraints.md
  - Weigh risks:
      - Monte Carlo and stochastic dispatch: uncertainty.md
      - Re-dispatch of each sample: redispatch.md
      - Probabilistic production cost: simulation.md
      - Adequacy, LOLE and ELCC: adequacy.md
  - Read results:
      - Prices (LMP) and emission by bus: prices.md
      - Reports: reports.md
      - Figures: figures.md
      - HDF5 files: hdf5.md
  - Compare optimizers:
      - Evolutionary methods and metrics: methods.md
      - Studies: studies.md
      - Published results: papers.md
  - Look up:
      - Public names: api.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
