# scripts/bench runs these. They are built with the tests, so that they cannot rot.
executable('bench-virtual', 'virtual.c', state_sources,
  include_directories: daemon_inc,
  dependencies: rig,
)
executable('bench-clients', 'clients.c', dependencies: [base, dependency('libsystemd')])
shared_module('bench-meter', 'meter.c',
  name_prefix: '',
  dependencies: cc.find_library('dl', required: false),
  override_options: ['b_sanitize=none'],
)
