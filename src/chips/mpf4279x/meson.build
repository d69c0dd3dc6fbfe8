chip_sources += files(
  'connect.c', 'driver.c', 'execute.c', 'fields.c', 'map.c', 'plan.c', 'probe.c', 'requests.c',
  'wire.c',
)
