estimate = declare_dependency(
  link_with: static_library('estimate',
    'cellmodel.c', 'correct.c', 'estimator.c', 'filter.c', 'pack.c', 'report.c', 'resistance.c',
    'saved.c', 'search.c',
    dependencies: base,
  ),
  dependencies: base,
)
