libgpiod = dependency('libgpiod', version: '>=1.6')
libi2c = cc.find_library('i2c', has_headers: 'i2c/smbus.h')
io_inc = include_directories('.')


io = declare_dependency(
  link_with: static_library('io', 'backoff.c', 'clock.c', 'inspect.c', 'line.c', 'link.c',
    'pins.c', 'port.c',
    libgpiod.version().version_compare('>=2') ? 'gpio_v2.c' : 'gpio_v1.c',
    dependencies: [base, libgpiod, libi2c],
  ),
  dependencies: base,
)
