chip_sources += files(
  'connect.c', 'driver.c', 'measure.c', 'names.c', 'options.c', 'plan.c', 'probe.c', 'recovery.c',
  'results.c', 'service.c', 'settings.c', 'status.c', 'switches.c', 'sync.c', 'tasks.c',
  'wire.c',
)
