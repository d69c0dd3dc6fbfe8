shipped_cells = custom_target('shipped-cells',
  input: cell_models,
  output: 'shipped_cells.inc',
  command: [find_program('embed.sh'), '@INPUT@'],
  capture: true,
)

cellfile = declare_dependency(
  link_with: static_library('cellfile', 'cellfile.c', shipped_cells, dependencies: estimate),
  dependencies: estimate,
)
