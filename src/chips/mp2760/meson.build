chip_sources += files(
  'driver.c', 'names.c', 'options.c', 'plan.c', 'readings.c', 'source.c', 'sync.c', 'wire.c',
)
