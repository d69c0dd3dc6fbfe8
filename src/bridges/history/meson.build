if not sqlite.found()
  subdir_done()
endif

history_recorder = declare_dependency(
  link_with: static_library('history_recorder', 'recorder.c', 'track.c',
    dependencies: [bridge, history_store],
  ),
  include_directories: include_directories('.'),
  dependencies: [bridge, history_store],
)

bmsd_history = executable('bmsd-history', 'main.c', dependencies: history_recorder, install: true)

install_data('bmsd-history.sysusers',
  rename: 'bmsd-history.conf',
  install_dir: get_option('sysusers_dir'),
)
