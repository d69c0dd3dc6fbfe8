sim_inc = include_directories('.')
sim_models = []
subdir('models/mp279x')
subdir('models/tpb76016')

sim_args = []
foreach model : ['mp279x', 'tpb76016']
  if import('fs').read('models' / model / 'meson.build').contains('sim_models')
    sim_args += '-DHAVE_' + model.to_upper()
  endif
endforeach

sim_board = declare_dependency(
  link_with: static_library('sim_board',
    'assemble.c', 'board.c', 'bus.c', 'cell.c', 'circuit.c', 'key_table.c', 'keys.c', 'parts.c',
    'truth.c',
    c_args: sim_args,
    include_directories: sim_inc,
    dependencies: [base, sim_models],
  ),
  include_directories: sim_inc,
  dependencies: [base, sim_models],
)
