ctl_offline = declare_dependency(
  link_with: static_library('ctl_offline',
    'fit.c', 'fitter.c', 'progress.c', 'recording.c', 'replay.c', 'squares.c',
    dependencies: cellfile,
  ),
  dependencies: cellfile,
)
