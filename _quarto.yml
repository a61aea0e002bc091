project:
  type: website
  output-dir: _site

execute:
  enabled: false

format:
  html:
    theme: cosmo
    toc: true

website:
  title: shl0_nb
  page-navigation: true
  sidebar:
    style: docked
    contents:
      - index.ipynb
      - section: Using it
        contents:
          - guide/start.ipynb
          - guide/own_data.ipynb
          - guide/explore.ipynb
          - guide/prostate.ipynb
          - guide/real_data.ipynb
          - guide/scripts.ipynb
          - guide/reference.ipynb
      - section: Evidence
        contents:
          - guide/study.ipynb
          - guide/performance.ipynb
      - section: Models and data
        contents:
          - 01_model.ipynb
          - 02_families.ipynb
          - 03_likelihood.ipynb
          - 04_more_families.ipynb
          - 05_cox.ipynb
          - 06_design.ipynb
          - 07_variables.ipynb
          - 08_response.ipynb
          - 09_data.ipynb
      - section: Fitting and screening
        contents:
          - 10_glm.ipynb
          - 11_gic.ipynb
          - 12_scores.ipynb
          - 13_workers.ipynb
          - 14_scan.ipynb
          - 15_offers.ipynb
          - 16_screening.ipynb
      - section: Searching
        contents:
          - 17_moves.ipynb
          - 18_search.ipynb
          - 19_algorithm.ipynb
          - 20_thorough.ipynb
          - 21_diagnostics.ipynb
          - 22_permutation.ipynb
      - section: Theory
        contents:
          - theory/0_map.ipynb
          - theory/1_limits.ipynb
          - theory/2_consistency.ipynb
          - theory/3_local_optima.ipynb
      - section: The interface
        contents:
          - 23_encoding.ipynb
          - 24_report.ipynb
          - 25_summary.ipynb
          - 26_storage.ipynb
          - 27_results.ipynb
          - 28_settings.ipynb
          - 29_selection.ipynb
          - 30_path.ipynb
          - 31_resampling.ipynb
      - section: Files, plots and tools
        contents:
          - 32_grid.ipynb
          - 33_cells.ipynb
          - 34_files.ipynb
          - 35_datasets.ipynb
          - 36_simulation.ipynb
          - 37_plots.ipynb
          - 38_panel.ipynb
          - 39_workflow.ipynb
          - 40_explorers.ipynb
          - 41_estimators.ipynb
          - 42_cli.ipynb
          - 43_package.ipynb
          - guide/developing.ipynb
