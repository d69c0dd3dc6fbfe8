subdir('offline')
subdir('setup')
subdir('top')
subdir('history')
subdir('plot')

bmsctl = executable('bmsctl',
  'calls.c',
  'charger.c',
  'command.c',
  'confirmed.c',
  'gauge.c',
  'gauge_show.c',
  'main.c',
  'monitor.c',
  'output.c',
  'pack.c',
  'registers.c',
  'request.c',
  'status.c',
  'switches.c',
  top_sources,
  dependencies: [ctl_history, ctl_plot, ctl_offline, ctl_setup, client, core, io],
  install: true,
)

install_data('bmsctl.bash',
  rename: 'bmsctl',
  install_dir: get_option('datadir') / 'bash-completion' / 'completions',
)
