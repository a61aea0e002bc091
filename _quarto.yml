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
          - guide/glossary.ipynb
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
          - 01_glm/01_model.ipynb
          - 01_glm/02_families.ipynb
          - 01_glm/03_likelihood.ipynb
          - 01_glm/04_design.ipynb
          - 01_glm/05_fitting.ipynb
          - 01_glm/06_curves.ipynb
          - 01_glm/07_candidates.ipynb
          - 01_glm/08_more_families.ipynb
          - 01_glm/09_cox.ipynb
          - 01_glm/10_strata.ipynb
          - 01_glm/11_classes.ipynb
          - 01_glm/12_relations.ipynb
          - 01_glm/13_mixed.ipynb
      - section: Tuning the model
        contents:
          - 01_glm/14_shortcuts.ipynb
          - 01_glm/15_coded_columns.ipynb
          - 01_glm/16_cross_products.ipynb
          - 01_glm/17_packed.ipynb
      - section: 2. The criterion
        contents:
          - 02_gic/01_objective.ipynb
          - 02_gic/02_criteria.ipynb
          - 02_gic/03_penalty.ipynb
          - 02_gic/04_prices.ipynb
      - section: 3. Screening
        contents:
          - 03_screening/01_assis.ipynb
          - 03_screening/02_quadratic.ipynb
          - 03_screening/03_scores.ipynb
          - 03_screening/04_scan.ipynb
          - 03_screening/05_screen.ipynb
      - section: Tuning the screen
        contents:
          - 03_screening/06_tiles.ipynb
          - 03_screening/07_related_rows.ipynb
          - 03_screening/08_tables.ipynb
          - 03_screening/09_ratios.ipynb
      - section: 4. Local search
        contents:
          - 04_search/01_neighbourhood.ipynb
          - 04_search/02_local_search.ipynb
          - 04_search/03_algorithm_one.ipynb
          - 04_search/04_fits.ipynb
          - 04_search/05_forecasts.ipynb
          - 04_search/06_walks.ipynb
          - 04_search/07_options.ipynb
          - 04_search/08_algorithm.ipynb
          - 04_search/09_lookahead.ipynb
          - 04_search/10_scanner.ipynb
          - 04_search/11_steps.ipynb
          - 04_search/12_thorough.ipynb
      - section: Tuning the search
        contents:
          - 04_search/13_near_scan.ipynb
          - 04_search/14_full_scan.ipynb
          - 04_search/15_bounds.ipynb
          - 04_search/16_genotypes.ipynb
          - 04_search/17_small_tables.ipynb
          - 04_search/18_shared_scan.ipynb
          - 04_search/19_cached_inverse.ipynb
          - 04_search/20_duality_gap.ipynb
          - 04_search/21_long_walks.ipynb
      - section: 5. Evidence
        contents:
          - 05_evidence/01_diagnostics.ipynb
          - 05_evidence/02_permutation.ipynb
          - 05_evidence/03_slopes.ipynb
          - 05_evidence/04_variance.ipynb
          - 05_evidence/05_influence.ipynb
          - 05_evidence/06_confirmation.ipynb
          - 05_evidence/07_design_effects.ipynb
          - 05_evidence/08_checks.ipynb
          - 05_evidence/09_default.ipynb
          - 05_evidence/10_weighing.ipynb
          - 05_evidence/11_near_misses.ipynb
          - 05_evidence/12_scale.ipynb
          - 05_evidence/13_hazards.ipynb
      - section: Theory
        contents:
          - theory/0_map.ipynb
          - theory/1_limits.ipynb
          - theory/2_consistency.ipynb
          - theory/3_local_optima.ipynb
      - section: 6. Files
        contents:
          - 06_files/01_file_bytes.ipynb
          - 06_files/02_file_kinds.ipynb
          - 06_files/03_file_rows.ipynb
          - 06_files/04_file_cells.ipynb
          - 06_files/05_file_frames.ipynb
          - 06_files/06_file_speed.ipynb
          - 06_files/07_file_dialects.ipynb
          - 06_files/08_workbooks.ipynb
          - 06_files/09_labelled_files.ipynb
          - 06_files/10_r_files.ipynb
          - 06_files/11_array_files.ipynb
          - 06_files/12_plink.ipynb
          - 06_files/13_joining.ipynb
          - 06_files/14_files.ipynb
          - 06_files/15_datasets.ipynb
      - section: 7. Preparing the input
        contents:
          - 07_data/01_arguments.ipynb
          - 07_data/02_variables.ipynb
          - 07_data/03_levels.ipynb
          - 07_data/04_response.ipynb
          - 07_data/05_study.ipynb
          - 07_data/06_gaps.ipynb
          - 07_data/07_twins.ipynb
          - 07_data/08_suspicions.ipynb
          - 07_data/09_slips.ipynb
          - 07_data/10_rows.ipynb
          - 07_data/11_terms.ipynb
          - 07_data/12_pairs.ipynb
          - 07_data/13_origins.ipynb
          - 07_data/14_prepare.ipynb
      - section: 8. The record of a fit
        contents:
          - 08_record/01_encoding.ipynb
          - 08_record/02_doubts.ipynb
          - 08_record/03_explanations.ipynb
          - 08_record/04_estimates.ipynb
          - 08_record/05_new_rows.ipynb
          - 08_record/06_noise.ipynb
          - 08_record/07_baseline.ipynb
          - 08_record/08_record.ipynb
      - section: 9. Effects
        contents:
          - 09_effects/01_equation.ipynb
          - 09_effects/02_slopes.ipynb
          - 09_effects/03_intervals.ipynb
          - 09_effects/04_residuals.ipynb
          - 09_effects/05_counterparts.ipynb
      - section: 10. Reports
        contents:
          - 10_reports/01_summary.ipynb
          - 10_reports/02_pictures.ipynb
          - 10_reports/03_checks.ipynb
          - 10_reports/04_report.ipynb
      - section: 11. The result
        contents:
          - 11_results/01_storage.ipynb
          - 11_results/02_results.ipynb
      - section: 12. Running a selection
        contents:
          - 12_selection/01_settings.ipynb
          - 12_selection/02_running.ipynb
          - 12_selection/03_selection.ipynb
          - 12_selection/04_path.ipynb
          - 12_selection/05_resampling.ipynb
          - 12_selection/06_package.ipynb
      - section: 13. Tools
        contents:
          - 13_tools/01_simulation.ipynb
          - 13_tools/02_estimators.ipynb
          - 13_tools/03_cli.ipynb
      - section: 14. Plots and explorers
        contents:
          - 14_explore/01_views.ipynb
          - 14_explore/02_plots.ipynb
          - 14_explore/03_canvas.ipynb
          - 14_explore/04_jobs.ipynb
          - 14_explore/05_panel.ipynb
          - 14_explore/06_screening.ipynb
          - 14_explore/07_lambda.ipynb
          - 14_explore/08_search.ipynb
          - 14_explore/09_plan.ipynb
          - 14_explore/10_form.ipynb
          - 14_explore/11_upload.ipynb
          - 14_explore/12_sources.ipynb
          - 14_explore/13_workflow.ipynb
          - 14_explore/14_explorers.ipynb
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
          - support/12_words.ipynb
          - support/13_containers.ipynb
          - support/14_constants.ipynb
