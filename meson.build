project('bmsd', 'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=0.61',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_FILE_OFFSET_BITS=64',
  '-DBMSD_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wconversion',
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    '-Wwrite-strings',
    '-Wno-missing-field-initializers',
    '-Wno-unused-parameter',
  ),
  language: 'c',
)

inc = include_directories('include')
libm = cc.find_library('m', required: false)
inih = dependency('inih')

packs_dir = get_option('prefix') / get_option('sysconfdir') / 'bmsd' / 'packs'
state_dir = get_option('prefix') / get_option('localstatedir') / 'lib' / 'bmsd'
install_emptydir(get_option('localstatedir') / 'lib') # bmsd makes only the last folder itself

subdir('src/base')
subdir('src/io')
subdir('src/core')
subdir('cells')
subdir('src/cellfile')
subdir('src/chips')
subdir('src/config')
subdir('src/supervisor')
subdir('src/daemon')
subdir('src/sim')
subdir('src/client')
subdir('src/history')
subdir('src/ctl')
subdir('src/bridges')
subdir('conf')
subdir('dbus')
subdir('systemd')
subdir('man')
install_subdir('docs', strip_directory: true, install_dir: get_option('datadir') / 'doc' / 'bmsd')
if get_option('tests').allowed()
  subdir('tests')
endif
subdir('tests/system')
