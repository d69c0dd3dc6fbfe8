base = declare_dependency(
  link_with: static_library('base',
    'celllog.c', 'csv.c', 'error.c', 'inifile.c', 'keys.c', 'parse.c', 'text.c',
    include_directories: inc,
    dependencies: [inih, libm],
  ),
  include_directories: inc,
  dependencies: libm,
)
