chip_sources += files(
  'acts.c', 'connect.c', 'counter.c', 'driver.c', 'measure.c', 'names.c', 'options.c', 'plan.c',
  'probe.c', 'service.c', 'settings.c', 'status.c', 'switches.c', 'sync.c', 'tasks.c', 'wire.c',
)
