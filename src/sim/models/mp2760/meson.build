sim_mp2760 = declare_dependency(
  link_with: static_library('sim-mp2760',
    'adc.c', 'charging.c', 'input.c', 'keys.c', 'model.c', 'registers.c', 'source.c', 'status.c',
    'temperatures.c', 'wire.c',
    include_directories: sim_inc,
    dependencies: [base, libm],
  ),
  include_directories: sim_inc,
  dependencies: [base, libm],
)
sim_models += sim_mp2760
