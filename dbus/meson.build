install_data('io.bmsd1.xml', install_dir: get_option('datadir') / 'dbus-1' / 'interfaces')
install_data('io.bmsd1.conf', install_dir: get_option('dbus_policy_dir'))
