chip_sources += files(
  'driver.c', 'names.c', 'options.c', 'plan.c', 'probe.c', 'readings.c', 'source.c', 'sync.c',
  'wire.c',
)
