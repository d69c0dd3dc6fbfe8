subdir('offline')

bmsctl = executable('bmsctl',
  'charger.c',
  'commands.c',
  'confirmed.c',
  'gauge.c',
  'gauge_show.c',
  'main.c',
  'monitor.c',
  'output.c',
  'registers.c',
  'request.c',
  'status.c',
  'switches.c',
  dependencies: [ctl_offline, client, core],
  install: true,
)

install_data('bmsctl.bash',
  rename: 'bmsctl',
  install_dir: get_option('datadir') / 'bash-completion' / 'completions',
)
