bridge_config_dir = get_option('prefix') / get_option('sysconfdir') / 'bmsd'

subdir('common')

# The bridge NAME has the feature option NAME, the folder NAME with its unit bmsd-NAME.service.in
# and its example NAME.conf, and the page man/bmsd-NAME.8.scd. Its meson.build sets bmsd_NAME.
bridge_pages = []
foreach name : ['can', 'history', 'http', 'nut']
  if not get_option(name).allowed()
    continue
  endif
  subdir(name)
  if not is_variable('bmsd_' + name)
    continue
  endif

  configure_file(input: name / 'bmsd-@0@.service.in'.format(name), output: '@BASENAME@',
    configuration: {'config_dir': bridge_config_dir,
                    'bindir': get_option('prefix') / get_option('bindir')},
    install_dir: get_option('systemd_unit_dir'),
  )
  install_data(name / name + '.conf',
    install_dir: get_option('datadir') / 'doc' / 'bmsd' / 'examples',
  )
  bridge_pages += 'bmsd-@0@.8'.format(name)
endforeach
