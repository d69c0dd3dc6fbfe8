subdir('estimate')

core = declare_dependency(
  link_with: static_library('core',
    'balancing.c', 'bank.c', 'bank_window.c', 'core.c', 'defaults.c', 'estimate.c', 'faults.c', 'gauge.c', 'guard.c', 'limits.c',
    'mains.c', 'meter.c', 'observe.c', 'switches.c',
    dependencies: [base, estimate],
  ),
  dependencies: [base, estimate],
)
