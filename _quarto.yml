project:
  type: website
  output-dir: _site

execute:
  enabled: false

format:
  html:
    theme: cosmo
    toc: true
    html-math-method: mathml

website:
  title: shl0_nb
  page-navigation: true
  search: true
  sidebar:
    style: docked
    contents:
      - index.ipynb
      - section: Using it
        contents:
          - guide/miniature.ipynb
          - guide/start.ipynb
          - guide/own_data.ipynb
          - guide/your_study.ipynb
          - guide/real_pairs.ipynb
          - guide/explore.ipynb
          - guide/prostate.ipynb
          - guide/real_data.ipynb
          - guide/scripts.ipynb
      - section: Reference
        contents:
          - guide/reference.ipynb
          - reference/selection.ipynb
          - reference/results.ipynb
          - reference/plots.ipynb
          - reference/explorers.ipynb
          - reference/path.ipynb
          - reference/resampling.ipynb
          - reference/families.ipynb
          - reference/files.ipynb
          - reference/datasets.ipynb
          - reference/estimators.ipynb
          - reference/simulation.ipynb
          - reference/cli.ipynb
      - section: Measurements
        contents:
          - guide/study.ipynb
          - guide/performance.ipynb
      - section: 1. The model
        contents:
          - 1_glm/01_model.ipynb
          - 1_glm/02_families.ipynb
          - 1_glm/03_likelihood.ipynb
          - 1_glm/04_design.ipynb
          - 1_glm/05_fitting.ipynb
          - 1_glm/06_more_families.ipynb
          - 1_glm/07_cox.ipynb
          - 1_glm/08_curves.ipynb
          - 1_glm/09_shortcuts.ipynb
          - 1_glm/10_strata.ipynb
          - 1_glm/11_classes.ipynb
          - 1_glm/12_relations.ipynb
          - 1_glm/13_mixed.ipynb
          - 1_glm/14_packed.ipynb
          - 1_glm/15_cross_products.ipynb
      - section: 2. The criterion
        contents:
          - 2_gic/1_objective.ipynb
          - 2_gic/2_criteria.ipynb
          - 2_gic/3_penalty.ipynb
          - 2_gic/4_prices.ipynb
      - section: 3. Screening
        contents:
          - 3_screening/1_assis.ipynb
          - 3_screening/2_scores.ipynb
          - 3_screening/3_ratios.ipynb
          - 3_screening/4_tiles.ipynb
          - 3_screening/5_leaders.ipynb
          - 3_screening/6_tables.ipynb
          - 3_screening/7_screen.ipynb
      - section: 4. Local search
        contents:
          - 4_search/01_neighbourhood.ipynb
          - 4_search/02_local_search.ipynb
          - 4_search/03_algorithm_one.ipynb
          - 4_search/04_landscape.ipynb
          - 4_search/05_forecasts.ipynb
          - 4_search/06_walks.ipynb
          - 4_search/07_footholds.ipynb
          - 4_search/08_refuting.ipynb
          - 4_search/09_long_walks.ipynb
          - 4_search/10_options.ipynb
          - 4_search/11_algorithm.ipynb
          - 4_search/12_lookahead.ipynb
          - 4_search/13_near_scan.ipynb
          - 4_search/14_bounds.ipynb
          - 4_search/15_genotypes.ipynb
          - 4_search/16_small_tables.ipynb
          - 4_search/17_full_scan.ipynb
          - 4_search/18_shared_scan.ipynb
          - 4_search/19_scanner.ipynb
          - 4_search/20_steps.ipynb
          - 4_search/21_thorough.ipynb
      - section: 5. Evidence
        contents:
          - 5_evidence/01_diagnostics.ipynb
          - 5_evidence/02_permutation.ipynb
          - 5_evidence/03_slopes.ipynb
          - 5_evidence/04_variance.ipynb
          - 5_evidence/05_support.ipynb
          - 5_evidence/06_confirmation.ipynb
          - 5_evidence/07_design_effects.ipynb
          - 5_evidence/08_examinations.ipynb
          - 5_evidence/09_scrutiny.ipynb
          - 5_evidence/10_weighing.ipynb
          - 5_evidence/11_near_misses.ipynb
          - 5_evidence/12_scale.ipynb
          - 5_evidence/13_hazards.ipynb
      - section: Theory
        contents:
          - theory/0_map.ipynb
          - theory/1_limits.ipynb
          - theory/2_consistency.ipynb
          - theory/3_local_optima.ipynb
      - section: 6. Data
        contents:
          - 6_data/01_arguments.ipynb
          - 6_data/02_containers.ipynb
          - 6_data/03_variables.ipynb
          - 6_data/04_levels.ipynb
          - 6_data/05_response.ipynb
          - 6_data/06_study.ipynb
          - 6_data/07_gaps.ipynb
          - 6_data/08_twins.ipynb
          - 6_data/09_suspicions.ipynb
          - 6_data/10_slips.ipynb
          - 6_data/11_rows.ipynb
          - 6_data/12_terms.ipynb
          - 6_data/13_prepare.ipynb
          - 6_data/14_file_bytes.ipynb
          - 6_data/15_file_kinds.ipynb
          - 6_data/16_file_rows.ipynb
          - 6_data/17_file_cells.ipynb
          - 6_data/18_file_frames.ipynb
          - 6_data/19_file_speed.ipynb
          - 6_data/20_file_dialects.ipynb
          - 6_data/21_workbooks.ipynb
          - 6_data/22_labelled_files.ipynb
          - 6_data/23_r_files.ipynb
          - 6_data/24_array_files.ipynb
          - 6_data/25_plink.ipynb
          - 6_data/26_origins.ipynb
          - 6_data/27_joining.ipynb
          - 6_data/28_files.ipynb
          - 6_data/29_datasets.ipynb
      - section: 7. Results
        contents:
          - 7_results/01_encoding.ipynb
          - 7_results/02_doubts.ipynb
          - 7_results/03_explanations.ipynb
          - 7_results/04_estimates.ipynb
          - 7_results/05_new_rows.ipynb
          - 7_results/06_noise.ipynb
          - 7_results/07_baseline.ipynb
          - 7_results/08_record.ipynb
          - 7_results/09_summary.ipynb
          - 7_results/10_storage.ipynb
          - 7_results/11_equation.ipynb
          - 7_results/12_slopes.ipynb
          - 7_results/13_intervals.ipynb
          - 7_results/14_residuals.ipynb
          - 7_results/15_counterparts.ipynb
          - 7_results/16_pictures.ipynb
          - 7_results/17_checks.ipynb
          - 7_results/18_report.ipynb
          - 7_results/19_results.ipynb
          - 7_results/20_settings.ipynb
          - 7_results/21_running.ipynb
          - 7_results/22_selection.ipynb
          - 7_results/23_path.ipynb
          - 7_results/24_resampling.ipynb
          - 7_results/25_package.ipynb
      - section: 8. Tools
        contents:
          - 8_tools/1_simulation.ipynb
          - 8_tools/2_estimators.ipynb
          - 8_tools/3_cli.ipynb
      - section: 9. Plots and explorers
        contents:
          - 9_explore/01_views.ipynb
          - 9_explore/02_plots.ipynb
          - 9_explore/03_canvas.ipynb
          - 9_explore/04_jobs.ipynb
          - 9_explore/05_panel.ipynb
          - 9_explore/06_screening.ipynb
          - 9_explore/07_lambda.ipynb
          - 9_explore/08_search.ipynb
          - 9_explore/09_plan.ipynb
          - 9_explore/10_form.ipynb
          - 9_explore/11_upload.ipynb
          - 9_explore/12_sources.ipynb
          - 9_explore/13_workflow.ipynb
          - 9_explore/14_explorers.ipynb
      - section: Maintaining it
        contents:
          - guide/developing.ipynb
          - support/01_arrays.ipynb
          - support/02_messages.ipynb
          - support/03_checks.ipynb
          - support/04_memory.ipynb
          - support/05_progress.ipynb
          - support/06_workers.ipynb
          - support/07_figures.ipynb
          - support/08_charts.ipynb
          - support/09_drawing.ipynb
          - support/10_entries.ipynb
          - support/11_compiled.ipynb
