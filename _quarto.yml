project:
  type: website
  output-dir: _site

execute:
  enabled: false

format:
  html:
    css: site.css
    toc: true
    html-math-method: mathml

website:
  title: shl0_nb
  page-navigation: true
  search: true
  sidebar:
    style: docked
    collapse-level: 1
    contents:
      - index.ipynb
      - section: Using it
        contents:
          - guide/miniature.ipynb
          - guide/start.ipynb
          - guide/own_data.ipynb
          - guide/your_study.ipynb
          - guide/real_pairs.ipynb
          - guide/bikes.ipynb
          - guide/for_whom.ipynb
          - guide/explore.ipynb
          - guide/prostate.ipynb
          - guide/real_data.ipynb
          - guide/scripts.ipynb
          - guide/glossary.ipynb
      - section: Reference
        contents:
          - guide/reference.ipynb
          - reference/selection.ipynb
          - reference/exposure.ipynb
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
          - 01_glm/14_variances.ipynb
          - 01_glm/15_series.ipynb
          - 01_glm/16_censoring.ipynb
          - 01_glm/17_matched.ipynb
          - 01_glm/18_clusters.ipynb
      - section: Tuning the model
        contents:
          - 01_glm/19_shortcuts.ipynb
          - 01_glm/20_coded_columns.ipynb
          - 01_glm/21_cross_products.ipynb
          - 01_glm/22_packed.ipynb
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
          - 04_search/16_estimates.ipynb
          - 04_search/17_leaders.ipynb
          - 04_search/18_shared_scan.ipynb
          - 04_search/19_cached_inverse.ipynb
          - 04_search/20_duality_gap.ipynb
          - 04_search/21_long_walks.ipynb
          - 04_search/22_first_looks.ipynb
          - 04_search/23_hasty_scan.ipynb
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
          - 05_evidence/14_strays.ipynb
          - 05_evidence/15_levels.ipynb
          - 05_evidence/16_rivals.ipynb
          - 05_evidence/17_joint_tests.ipynb
          - 05_evidence/18_aliases.ipynb
          - 05_evidence/19_modification.ipynb
          - 05_evidence/20_clustering.ipynb
          - 05_evidence/21_row_order.ipynb
      - section: 6. Shapes
        contents:
          - 06_shapes/01_plain.ipynb
          - 06_shapes/02_bent_scan.ipynb
          - 06_shapes/03_scouts.ipynb
          - 06_shapes/04_triples.ipynb
          - 06_shapes/05_shrinkage.ipynb
          - 06_shapes/06_coverage.ipynb
          - 06_shapes/07_misfit.ipynb
          - 06_shapes/08_importance.ipynb
      - section: Theory
        contents:
          - theory/0_map.ipynb
          - theory/1_limits.ipynb
          - theory/2_consistency.ipynb
          - theory/3_local_optima.ipynb
      - section: 7. Files
        contents:
          - 07_files/01_file_bytes.ipynb
          - 07_files/02_file_kinds.ipynb
          - 07_files/03_file_cells.ipynb
          - 07_files/04_file_rows.ipynb
          - 07_files/05_file_frames.ipynb
          - 07_files/06_file_speed.ipynb
          - 07_files/07_file_dialects.ipynb
          - 07_files/08_workbooks.ipynb
          - 07_files/09_labelled_files.ipynb
          - 07_files/10_r_files.ipynb
          - 07_files/11_array_files.ipynb
          - 07_files/12_plink.ipynb
          - 07_files/16_pgen.ipynb
          - 07_files/13_joining.ipynb
          - 07_files/14_files.ipynb
          - 07_files/15_datasets.ipynb
      - section: 8. Preparing the input
        contents:
          - 08_data/01_arguments.ipynb
          - 08_data/02_variables.ipynb
          - 08_data/03_levels.ipynb
          - 08_data/04_response.ipynb
          - 08_data/05_study.ipynb
          - 08_data/06_gaps.ipynb
          - 08_data/16_shared_rows.ipynb
          - 08_data/17_weights.ipynb
          - 08_data/18_choice.ipynb
          - 08_data/19_odd_cells.ipynb
          - 08_data/07_twins.ipynb
          - 08_data/08_suspicions.ipynb
          - 08_data/09_slips.ipynb
          - 08_data/10_rows.ipynb
          - 08_data/11_terms.ipynb
          - 08_data/12_pairs.ipynb
          - 08_data/13_origins.ipynb
          - 08_data/14_prepare.ipynb
          - 08_data/15_layouts.ipynb
      - section: 9. The record of a fit
        contents:
          - 09_record/01_encoding.ipynb
          - 09_record/02_doubts.ipynb
          - 09_record/03_explanations.ipynb
          - 09_record/04_estimates.ipynb
          - 09_record/05_new_rows.ipynb
          - 09_record/06_noise.ipynb
          - 09_record/07_baseline.ipynb
          - 09_record/08_record.ipynb
          - 09_record/09_nesting.ipynb
          - 09_record/10_aside.ipynb
          - 09_record/12_markers.ipynb
      - section: 10. Effects
        contents:
          - 10_effects/01_equation.ipynb
          - 10_effects/08_averages.ipynb
          - 10_effects/02_slopes.ipynb
          - 10_effects/03_intervals.ipynb
          - 10_effects/04_residuals.ipynb
          - 10_effects/05_counterparts.ipynb
          - 10_effects/06_selective.ipynb
          - 10_effects/07_joint_effects.ipynb
          - 10_effects/09_subgroups.ipynb
      - section: 11. Reports
        contents:
          - 11_reports/01_summary.ipynb
          - 11_reports/02_pictures.ipynb
          - 11_reports/03_checks.ipynb
          - 11_reports/04_report.ipynb
          - 11_reports/05_surfaces.ipynb
          - 11_reports/06_exposures.ipynb
          - 11_reports/07_methods.ipynb
      - section: 12. The result
        contents:
          - 12_results/01_storage.ipynb
          - 12_results/02_results.ipynb
          - 12_results/03_source.ipynb
      - section: 13. Running a selection
        contents:
          - 13_selection/01_settings.ipynb
          - 13_selection/02_running.ipynb
          - 13_selection/10_revisions.ipynb
          - 13_selection/03_selection.ipynb
          - 13_selection/04_path.ipynb
          - 13_selection/05_resampling.ipynb
          - 13_selection/06_adjustment.ipynb
          - 13_selection/07_answer.ipynb
          - 13_selection/08_modifiers.ipynb
          - 13_selection/09_package.ipynb
      - section: 14. Tools
        contents:
          - 14_tools/01_simulation.ipynb
          - 14_tools/02_estimators.ipynb
          - 14_tools/03_cli.ipynb
      - section: 15. Plots and explorers
        contents:
          - 15_explore/01_views.ipynb
          - 15_explore/16_genome_map.ipynb
          - 15_explore/02_plots.ipynb
          - 15_explore/03_canvas.ipynb
          - 15_explore/04_jobs.ipynb
          - 15_explore/05_panel.ipynb
          - 15_explore/06_screening.ipynb
          - 15_explore/07_lambda.ipynb
          - 15_explore/08_search.ipynb
          - 15_explore/09_plan.ipynb
          - 15_explore/10_form.ipynb
          - 15_explore/11_upload.ipynb
          - 15_explore/12_sources.ipynb
          - 15_explore/13_pickers.ipynb
          - 15_explore/14_workflow.ipynb
          - 15_explore/15_explorers.ipynb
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
          - support/15_genome.ipynb
          - support/16_provenance.ipynb
