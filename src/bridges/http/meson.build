microhttpd = dependency('libmicrohttpd', version: '>=0.9.71', required: get_option('http'))
if not microhttpd.found()
  subdir_done()
endif

http_page = custom_target('http-page',
  input: ['page/icon.svg', 'page/index.html', 'page/status.css', 'page/status.js'],
  output: 'page.inc',
  command: [find_program('../../cellfile/embed.sh'), '@INPUT@'],
  capture: true,
)

http_parts = declare_dependency(
  link_with: static_library('http', 'address.c', 'metric_table.c', 'metrics.c', dependencies: bridge),
  include_directories: include_directories('.'),
  dependencies: bridge,
)
bmsd_http = executable('bmsd-http', 'main.c', 'server.c', 'site.c', 'status.c', http_page,
  dependencies: [http_parts, microhttpd],
  install: true,
)

install_data('bmsd-http.sysusers', rename: 'bmsd-http.conf', install_dir: get_option('sysusers_dir'))
install_data('alerts.yml', install_dir: get_option('datadir') / 'bmsd' / 'prometheus')
