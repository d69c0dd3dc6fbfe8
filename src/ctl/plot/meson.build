plot_parts = custom_target('plot-parts',
  input: ['page.html', 'page.css', 'page.js'],
  output: 'page_parts.inc',
  command: [find_program('../../cellfile/embed.sh'), '@INPUT@'],
  capture: true,
)

ctl_plot = declare_dependency(
  link_with: static_library('ctl_plot', 'load.c', 'page.c', 'plot.c', 'trace.c', plot_parts,
    dependencies: [ctl_offline, history_rows],
  ),
)
