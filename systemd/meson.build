unit_values = {'bindir': get_option('prefix') / get_option('bindir'), 'packs_dir': packs_dir}

configure_file(input: 'bmsd.service.in', output: 'bmsd.service',
  configuration: unit_values,
  install_dir: get_option('systemd_unit_dir'),
)
install_data('bmsd.sysusers', rename: 'bmsd.conf', install_dir: get_option('sysusers_dir'))
install_data('90-bmsd.rules', install_dir: get_option('udev_rules_dir'))

# With the prefix /usr it lies in /etc, and is for the package or the administrator to make.
if packs_dir.startswith(get_option('prefix') / '')
  install_emptydir(packs_dir)
endif
