ctl_history = declare_dependency(
  sources: files('export.c', 'json.c', 'record.c', 'times.c', sqlite.found() ? 'query.c' : 'absent.c'),
  compile_args: '-DHISTORY_CONFIG="@0@"'.format(
    get_option('prefix') / get_option('sysconfdir') / 'bmsd' / 'history.conf',
  ),
  dependencies: sqlite.found() ? history_store : history_rows,
)
