# NUT names a driver's sockets after its program, so this one too is installed as bmsd.
# It is built under another name, or "meson compile bmsd" would be ambiguous.
nut_driver = executable('nut-driver', 'main.c', dependencies: nut_parts)
nut_driver = custom_target('nut-driver-bmsd',
  input: nut_driver,
  output: 'bmsd',
  command: ['cp', '@INPUT@', '@OUTPUT@'],
  install: true,
  install_dir: get_option('nut_driver_dir'),
  install_mode: 'rwxr-xr-x',
)

configure_file(input: 'bmsd-late-cut.in', output: '@BASENAME@',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: get_option('nut_driver_dir'),
  install_mode: 'rwxr-xr-x',
)
