subdir('estimate')

core = declare_dependency(
  link_with: static_library('core',
    'arbiter.c', 'balancing.c', 'bank.c', 'closing.c', 'core.c', 'defaults.c', 'diodes.c', 'estimate.c',
    'faults.c', 'gauge.c', 'guard.c', 'handover.c', 'heater.c', 'host.c', 'inrush.c', 'limits.c', 'mains.c', 'meter.c', 'observe.c', 'reasons.c',
    'regimen.c', 'reserve.c', 'runtime.c', 'sharing.c', 'shedding.c', 'switches.c',
    dependencies: [base, estimate],
  ),
  dependencies: [base, estimate],
)
