cmocka = dependency('cmocka', required: get_option('tests'))
if not cmocka.found()
  subdir_done()
endif
check = declare_dependency(include_directories: include_directories('.'), dependencies: [base, cmocka])

# Measured cell data lies beside the checkout. Tests that need it skip when it is absent.
test_env = {
  'BMSD_SOURCE': meson.project_source_root(),
  'BMSD_BUILD': meson.project_build_root(),
  'BMSD_CELLS': meson.project_source_root() / '..' / 'shared' / 'cells',
}

subdir('unit')
subdir('estimate')
subdir('models/mp279x')
subdir('models/tpb76016')
subdir('sim')
subdir('e2e')
