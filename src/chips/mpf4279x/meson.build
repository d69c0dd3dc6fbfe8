chip_sources += files(
  'connect.c', 'driver.c', 'execute.c', 'fields.c', 'map.c', 'plan.c', 'requests.c', 'wire.c',
)
